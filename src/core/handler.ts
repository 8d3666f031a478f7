import type { ContentChannel } from './content/channel.ts';
import type { Request } from './request.ts';
import { AbstractResource, type SharedResource } from './resource/resource.ts';
import { Response } from './response.ts';

export interface ResponseHandler {
  /** Takes the response and returns the channel for its content, or null to discard it. The caller must close it. */
  handleResponse(response: Response): ContentChannel | null;
}

export interface RequestHandler extends SharedResource {
  /**
   * Accepts a request and returns the channel for its content, or null to discard it.
   *
   * Unless it throws, it must call `responseHandler` exactly once, even if the request is cancelled or its content
   * fails. Until then the request holds its container.
   */
  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null;

  /** Called when the deadline passes unanswered. It must respond; a response that comes later is discarded. */
  handleTimeout(request: Request, responseHandler: ResponseHandler): void;
}

/** A counted handler that answers a timeout with an empty 504. Override `destroy()` to free what it owns. */
export abstract class AbstractRequestHandler extends AbstractResource implements RequestHandler {
  abstract handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null;

  handleTimeout(_request: Request, responseHandler: ResponseHandler): void {
    respondEmpty(responseHandler, new Response(504));
  }
}

export function respondEmpty(responseHandler: ResponseHandler, response: Response): void {
  responseHandler.handleResponse(response)?.close();
}
