import { type ContentChannel, NullContent } from '../content/channel.ts';
import type { Chunk } from '../content/chunk.ts';
import { FastContentWriter } from '../content/fast-content-writer.ts';
import { toError } from '../errors.ts';
import type { ResponseHandler } from '../handler.ts';
import { Response } from '../response.ts';
import { type Content, sendContent } from './send-content.ts';

/** Sends a response and its content, and sees to it that the channel is closed whatever happens. */
export abstract class ResponseDispatch {
  static newInstance(response: number | Response, content?: Content): ResponseDispatch;
  static newInstance(response: number | Response, ...chunks: Chunk[]): ResponseDispatch;
  static newInstance(response: number | Response, ...content: (Content | undefined)[]): ResponseDispatch {
    return new FixedResponseDispatch(
      typeof response === 'number' ? new Response(response) : response,
      content.length > 1 ? (content as Chunk[]) : (content[0] ?? null),
    );
  }

  protected abstract newResponse(): Response;

  /** Called once the response is connected. */
  protected responseContent(): Content {
    return null;
  }

  /** Sends only the response. The caller must close the channel. */
  connect(handler: ResponseHandler): ContentChannel {
    return handler.handleResponse(this.newResponse()) ?? NullContent;
  }

  connectFastWriter(handler: ResponseHandler): FastContentWriter {
    return new FastContentWriter(this.connect(handler));
  }

  /** Yields true once all content has completed. The promise is safe to ignore. */
  dispatch(handler: ResponseHandler): Promise<true> {
    const channel = this.connect(handler);
    const writer = new FastContentWriter(channel);
    try {
      return sendContent(writer, this.responseContent(), channel);
    } catch (thrown) {
      writer.abort(toError(thrown));
      throw thrown;
    }
  }
}

class FixedResponseDispatch extends ResponseDispatch {
  readonly #response: Response;
  readonly #content: Content;

  constructor(response: Response, content: Content) {
    super();
    this.#response = response;
    this.#content = content;
  }

  protected override newResponse(): Response {
    return this.#response;
  }

  protected override responseContent(): Content {
    return this.#content;
  }
}
