import { NullContent } from '../content/channel.ts';
import { FastContentWriter } from '../content/fast-content-writer.ts';
import { toError } from '../errors.ts';
import type { ResponseHandler } from '../handler.ts';
import type { Request } from '../request.ts';
import type { Response } from '../response.ts';
import { type Content, sendContent } from './send-content.ts';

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
  try {
    await new Promise((resolve, reject) => {
      sendContent(writer, content, channel).then(resolve, reject);
      stopListening = request.onCancel(reject);
    });
  } catch (thrown) {
    writer.abort(toError(thrown));
    throw thrown;
  } finally {
    stopListening();
  }
}
