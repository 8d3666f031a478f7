import { NullContent } from '../content/channel.ts';
import { FastContentWriter } from '../content/fast-content-writer.ts';
import { toError } from '../errors.ts';
import type { ResponseHandler } from '../handler.ts';
import type { Request } from '../request.ts';
import type { Response } from '../response.ts';
import { type Content, sendContent } from './send-content.ts';
import { WebStreamSource } from './web-stream-source.ts';

/** Sends a response with its content. Cancelling `request` cuts it and rejects at once, however silent the source is. */
export async function respond(
  request: Request,
  handler: ResponseHandler,
  response: Response,
  content: Content,
): Promise<void> {
  const channel = handler.handleResponse(response) ?? NullContent;
  const writer = new FastContentWriter(channel);
  let stopListening = (): void => {};
  let stream: WebStreamSource | null = null;
  try {
    stream = WebStreamSource.from(content);
    await new Promise((resolve, reject) => {
      sendContent(writer, stream ?? content, channel).then(resolve, reject);
      stopListening = request.onCancel(reject);
    });
  } catch (thrown) {
    writer.abort(toError(thrown));
    // Only after the abort: a cancelled stream reads as ended, which would close the content as whole.
    void stream?.return();
    throw thrown;
  } finally {
    stopListening();
  }
}
