import type { ContentChannel } from '../content/channel.ts';
import { AbstractRequestHandler, type RequestHandler, type ResponseHandler } from '../handler.ts';
import type { Request } from '../request.ts';
import type { ResourceReference } from '../resource/resource.ts';

/** Passes everything on to another handler, which it keeps alive. Override what should differ, and call `super`. */
export class DelegatedRequestHandler extends AbstractRequestHandler {
  readonly delegate: RequestHandler;
  readonly #hold: ResourceReference;

  /** Takes a reference of its own: the creator of `delegate` still releases it. */
  constructor(delegate: RequestHandler) {
    super();
    this.delegate = delegate;
    this.#hold = delegate.refer(this);
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    return this.delegate.handleRequest(request, responseHandler);
  }

  override handleTimeout(request: Request, responseHandler: ResponseHandler): void {
    this.delegate.handleTimeout(request, responseHandler);
  }

  protected override destroy(): void {
    this.#hold.close();
  }
}
