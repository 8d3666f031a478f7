import {
  type ClientProvider,
  type CompletionHandler,
  type ContentChannel,
  FixedContainer,
  HotberthError,
  NoopSharedResource,
  Request,
  type RequestHandler,
  type Response,
  type ResponseHandler,
  type ServerProvider,
  systemTimer,
  type Uri,
} from '../core/index.ts';

function unsupported(double: object, method: string): never {
  throw new HotberthError(
    'UNSUPPORTED_OPERATION',
    `${method}() was called on a ${double.constructor.name}. If that call is right, give the test a working one.`,
  );
}

export class NonWorkingRequestHandler extends NoopSharedResource implements RequestHandler {
  handleRequest(_request: Request, _responseHandler: ResponseHandler): never {
    unsupported(this, 'handleRequest');
  }

  handleTimeout(_request: Request, _responseHandler: ResponseHandler): never {
    unsupported(this, 'handleTimeout');
  }
}

export class NonWorkingClientProvider extends NonWorkingRequestHandler implements ClientProvider {
  start(): void {}
}

export class NonWorkingServerProvider extends NoopSharedResource implements ServerProvider {
  start(): void {}
  close(): void {}
}

export class NonWorkingResponseHandler implements ResponseHandler {
  handleResponse(_response: Response): never {
    unsupported(this, 'handleResponse');
  }
}

export class NonWorkingContentChannel implements ContentChannel {
  write(_chunk: Uint8Array, _completion?: CompletionHandler | null): never {
    unsupported(this, 'write');
  }

  close(_completion?: CompletionHandler | null): never {
    unsupported(this, 'close');
  }

  onError(_error: Error): never {
    unsupported(this, 'onError');
  }
}

export class NonWorkingCompletionHandler implements CompletionHandler {
  completed(): never {
    unsupported(this, 'completed');
  }

  failed(_error: Error): never {
    unsupported(this, 'failed');
  }
}

/** Has a URI and headers but is already released, so it needs no driver and cannot be connected or referred to. */
export class NonWorkingRequest extends Request {
  constructor(uri: string | URL | Uri) {
    super(new FixedContainer(systemTimer), uri);
    this.release();
  }
}
