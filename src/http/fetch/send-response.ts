import {
  abortContent,
  type ContentChannel,
  HeaderFields,
  HotberthError,
  headersToSend,
  type Request as KernelRequest,
  NullContent,
  type ResponseHandler,
  reportFault,
  toBytes,
  toError,
} from '../../core/index.ts';
import { HttpResponse, mayHaveContent } from '../http-response.ts';
import { LazyResponse } from './lazy-response.ts';

const NO_BYTES = new Uint8Array(0);

/** Sends a standard `Response` as the kernel's. Returns a promise, which never rejects, only if the body streams. */
export function sendResponse(
  response: Response,
  request: KernelRequest,
  method: string,
  handler: ResponseHandler,
): Promise<void> | null {
  if (typeof response !== 'object' || typeof response?.status !== 'number') {
    throw new HotberthError('ILLEGAL_ARGUMENT', `fetch() must return a Response, but it returned ${String(response)}.`);
  }
  const whole = LazyResponse.whole(response);
  if (whole !== null) {
    const channel = handler.handleResponse(
      new HttpResponse(whole.status, { headers: HeaderFields.fromFlat(whole.lines) }),
    );
    if (whole.text) channel?.write(Buffer.from(whole.text));
    channel?.close();
    return null;
  }
  const { status, statusText } = response;
  const headers = headersToSend(response);
  const reader = response.body?.getReader();
  const channel =
    handler.handleResponse(new HttpResponse(status, { statusText: statusText || null, headers })) ?? NullContent;
  if (reader !== undefined && mayHaveContent(method, status)) return pump(reader, channel, request);
  reader?.cancel().catch(() => {});
  channel.close();
  return null;
}

async function pump(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  channel: ContentChannel,
  request: KernelRequest,
): Promise<void> {
  let stopped: Error | null = null;
  const stop = (reason: Error): void => {
    stopped ??= reason;
    // The app's cancel() may reject; nobody is left to tell.
    reader.cancel(reason).catch(() => {});
  };
  const stopListening = request.onCancel(stop);
  // An event stream may be silent for a long time, and its client waits for the headers.
  const flush = setImmediate(() => channel.write(NO_BYTES, { completed(): void {}, failed: stop }));
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      clearImmediate(flush);
      if (channel.isDiscarding) {
        reader.cancel().catch(() => {});
        break;
      }
      const chunk = toBytes(next.value);
      await new Promise<void>((resolve) =>
        channel.write(chunk, { completed: resolve, failed: (error) => resolve(stop(error)) }),
      );
    }
  } catch (error) {
    if (stopped === null) reportFault(`The response body of ${request} failed.`, error);
    stop(toError(error));
  }
  clearImmediate(flush);
  stopListening();
  if (stopped === null) channel.close();
  else abortContent(channel, stopped);
}
