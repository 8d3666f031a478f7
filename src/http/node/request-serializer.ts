import { type CompletionHandler, type ContentChannel, HotberthError, type Request, toError } from '../../core/index.ts';
import { formatHead } from '../head.ts';
import type { HttpView } from '../http-request.ts';
import { CHUNKED } from '../relay/message-reader.ts';

const CRLF = Buffer.from('\r\n');

export interface RequestSink {
  /** Keeps nothing of `bytes`. False asks for a pause until the serializer's `resume`. */
  send(bytes: Uint8Array): boolean;
  requestEnded(): void;
  abort(reason: Error): void;
}

/**
 * Writes a request as HTTP/1: its head as it arrived, or written anew if something has changed it. Content is held to
 * the framing that this head declares, so the app cannot take any of it for another request.
 */
export class RequestSerializer implements ContentChannel {
  readonly isRelay = true;
  readonly #request: Request;
  readonly #view: HttpView;
  #sink: RequestSink | null;
  /** A request from HTTP/2 or from another app may not say whether it has content. Its first write or close does. */
  #framing: 'unknown' | 'chunked' | 'length' | 'raw' = 'unknown';
  #owedBytes = 0;
  #waiting: CompletionHandler[] | null = null;

  constructor(request: Request, view: HttpView, sink: RequestSink) {
    this.#request = request;
    this.#view = view;
    this.#sink = sink;
  }

  begin(hidesUpgrade: boolean): void {
    const { headers } = this.#request;
    const view = this.#view;
    const head = view.inbound?.head;
    if (head?.describes(view, headers) && !(hidesUpgrade && head.hasUpgrade)) {
      this.#framing = head.length === CHUNKED ? 'chunked' : 'length';
      this.#owedBytes = Math.max(0, head.length);
      this.#sink?.send(Buffer.from(head.text, 'latin1'));
      return;
    }
    if (hidesUpgrade) headers.remove('upgrade');
    const length = headers.getFirst('content-length');
    // A server holds the content of an upgrade back until the app has decided. Another caller may write at once.
    if (view.isUpgrade) this.#sendHead(view.inbound ? 'length' : 'raw');
    else if (headers.has('transfer-encoding')) this.#sendHead('chunked');
    else if (length !== null) {
      this.#owedBytes = Number(length);
      this.#sendHead('length');
    }
  }

  becomeTunnel(): void {
    this.#framing = 'raw';
    this.#owedBytes = 0;
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    if (chunk.length === 0 || this.#send(chunk)) completion?.completed();
    else if (completion) {
      this.#waiting ??= [];
      this.#waiting.push(completion);
    }
  }

  close(completion?: CompletionHandler | null): void {
    if (this.#framing === 'unknown') this.#sendHead('length');
    if (this.#framing === 'chunked') this.#sendSection('0', this.#view.trailers?.toFlat() ?? []);
    else if (this.#owedBytes !== 0) this.onError(wrongLength());
    this.#sink?.requestEnded();
    completion?.completed();
  }

  onError(error: Error): void {
    this.#sink?.abort(error);
  }

  resume(): void {
    if (this.#waiting !== null) for (const completion of this.#waiting.splice(0)) completion.completed();
  }

  /** The app is done with this request: what is still written is discarded. */
  detach(): void {
    this.#sink = null;
    this.resume();
  }

  #send(chunk: Uint8Array): boolean {
    if (this.#framing === 'unknown') this.#sendHead('chunked', ['Transfer-Encoding', 'chunked']);
    let ready: boolean | undefined;
    if (this.#framing === 'chunked') {
      ready = this.#sink?.send(Buffer.concat([Buffer.from(`${chunk.length.toString(16)}\r\n`), chunk, CRLF]));
    } else if (this.#framing === 'raw') ready = this.#sink?.send(chunk);
    else {
      this.#owedBytes -= chunk.length;
      // The app would take the excess for another request.
      if (!(this.#owedBytes >= 0)) this.onError(wrongLength());
      ready = this.#sink?.send(chunk);
    }
    return ready === true || this.#sink === null;
  }

  #sendHead(framing: 'chunked' | 'length' | 'raw', extra: string[] | null = null): void {
    const { method, target, httpVersion } = this.#view;
    const { headers, uri } = this.#request;
    let lines = headers.toFlat();
    if (httpVersion !== '1.0' && !headers.has('host')) lines = ['Host', uri.host, ...lines];
    this.#framing = framing;
    this.#sendSection(
      `${method} ${target} HTTP/${httpVersion === '1.0' ? '1.0' : '1.1'}`,
      extra ? lines.concat(extra) : lines,
    );
  }

  /** A throw would reach whoever writes the content, and leave the request unanswered. */
  #sendSection(firstLine: string, lines: readonly string[]): void {
    try {
      this.#sink?.send(Buffer.from(formatHead(firstLine, lines), 'latin1'));
    } catch (error) {
      this.onError(toError(error));
    }
  }
}

function wrongLength(): HotberthError {
  return new HotberthError('CONTENT_CUT', 'The request content is not as long as its Content-Length says.');
}
