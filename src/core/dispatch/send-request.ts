import { FastContentWriter } from '../content/fast-content-writer.ts';
import type { ReadableContentChannel } from '../content/readable-content-channel.ts';
import { toError } from '../errors.ts';
import type { HeaderFields } from '../header-fields.ts';
import type { Request } from '../request.ts';
import type { Response } from '../response.ts';
import { PendingContent } from './pending-content.ts';
import { RequestDispatch } from './request-dispatch.ts';
import { type Content, sendContent } from './send-content.ts';

/** A response with its content. An async handler can return it, to pass it on. Disposing gives up what has yet to come. */
export interface ReadableResponse extends Disposable {
  readonly response: Response;
  readonly status: number;
  readonly headers: HeaderFields;
  readonly content: ReadableContentChannel;
}

/** For each request, the content that its children are still receiving. */
const unfinished = new WeakMap<Request, Set<PendingContent>>();

/**
 * Sends `request`, taking over its creator's reference, and yields the response as soon as that begins. Its content
 * need not be read. If `content` fails, the handler sees a cut request, and its answer to that is the result.
 */
export function sendRequest(request: Request, content: Content = null): Promise<ReadableResponse> {
  return new Promise((resolve) => {
    const body = trackedContent(request);
    const handleResponse = (response: Response): PendingContent => {
      const { status, headers } = response;
      body.expectReader();
      resolve({ response, status, headers, content: body, [Symbol.dispose]: () => body.abandon('it was disposed') });
      return body;
    };
    const writer = new FastContentWriter(RequestDispatch.newInstance(request, null, { handleResponse }).connect());
    try {
      void sendContent(writer, content);
      request.onCancel((reason) => writer.abort(reason));
    } catch (thrown) {
      writer.abort(toError(thrown));
      request.cancel(toError(thrown));
      throw thrown;
    }
  });
}

/** Gives up the content that the children of `parent` are still receiving. */
export function abandonResponses(parent: Request): void {
  for (const body of unfinished.get(parent) ?? []) body.abandon('the handler that asked for it had finished');
}

function trackedContent(request: Request): PendingContent {
  const { parent } = request;
  const siblings = (parent && unfinished.get(parent)) ?? new Set<PendingContent>();
  const body: PendingContent = new PendingContent(request, () => siblings.delete(body));
  if (parent !== null) unfinished.set(parent, siblings.add(body));
  request.onCancel(() => body.abandon('its request was cancelled'));
  return body;
}
