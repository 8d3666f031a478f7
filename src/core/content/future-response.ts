import type { ResponseHandler } from '../handler.ts';
import type { Response } from '../response.ts';
import { type ContentChannel, NullContent } from './channel.ts';
import { Future } from './future.ts';

/** A response handler to await: it yields the response as soon as that arrives, and sends the body to `content`. */
export class FutureResponse extends Future<Response> implements ResponseHandler {
  readonly #content: ContentChannel;

  constructor(content: ContentChannel = NullContent) {
    super();
    this.#content = content;
  }

  handleResponse(response: Response): ContentChannel {
    this.resolve(response);
    return this.#content;
  }
}
