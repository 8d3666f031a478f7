import type { OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { type HeaderFields, HotberthError } from '../../../core/index.ts';
import type { HttpResponseView } from '../../http-response.ts';
import type { ResponseWire } from '../response-writer.ts';

/** HTTP/2 forbids these, and has its own ways to say what they say. */
const CONNECTION_SPECIFIC = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
  'te',
  'http2-settings',
]);

/** Interim responses have no backpressure, so a request gets only this many. */
const MAX_INTERIMS = 64;

export class Http2Wire implements ResponseWire {
  readonly method: string;
  readonly isSent = false;
  readonly isTunnel = false;
  readonly #stream: ServerHttp2Stream;
  #interims = 0;
  #trailers: OutgoingHttpHeaders = {};

  constructor(stream: ServerHttp2Stream, method: string) {
    this.#stream = stream;
    this.method = method;
  }

  get backlog(): number {
    return this.#stream.writableLength;
  }

  get isBroken(): boolean {
    return wasReset(this.#stream);
  }

  canRelay(): boolean {
    return false;
  }

  sendInterim(status: number, headers: readonly string[]): void {
    if (this.#stream.closed || this.#stream.destroyed || ++this.#interims > MAX_INTERIMS) return;
    this.#stream.additionalHeaders({ ...fieldsOf(headers), ':status': status });
  }

  writeHead({ status, headers, trailers }: HttpResponseView, length: number | null): void {
    const stream = this.#stream;
    // The stream is about to emit "close", which fails the response.
    if (stream.closed || stream.destroyed) return;
    const fields = fieldsOf(headers.toFlat());
    if (length !== null) fields['content-length'] = length;
    // Node ends the stream with such a head, and a client takes a length that is not met for a protocol error.
    if (status === 204 || status === 205) delete fields['content-length'];
    // Trailers need not be announced, so any content that is chunked may have some.
    const waitForTrailers = Boolean(trailers) || headers.has('trailer') || headers.has('transfer-encoding');
    stream.respond({ ...fields, ':status': status }, { waitForTrailers });
    if (waitForTrailers) stream.once('wantTrailers', () => this.#sendTrailers());
  }

  writeRawHead(): void {
    throw new HotberthError('UPSTREAM_FAILED', 'HTTP/2 cannot carry the bytes of an HTTP/1 response.');
  }

  write(chunk: Uint8Array, sent: (error?: Error | null) => void = (): void => {}): void {
    if (this.#stream.writable) this.#stream.write(chunk, sent);
    // A 205 ends with its head, whatever its handler writes.
    else setImmediate(sent);
  }

  end(chunk: Uint8Array, trailers: HeaderFields | null): void {
    if (trailers !== null) this.#trailers = fieldsOf(trailers.toFlat());
    if (!this.#stream.writable) return;
    if (chunk.length > 0) this.#stream.end(chunk);
    else this.#stream.end();
  }

  onceSent(listener: () => void): void {
    if (this.#stream.writableFinished) setImmediate(listener);
    else this.#stream.once('finish', listener);
  }

  /** Not `close(code)`: that ends the content first, and the client would take it for whole. */
  cut(): void {
    this.#stream.destroy(new HotberthError('CONTENT_CUT', 'The response is incomplete.'));
  }

  #sendTrailers(): void {
    try {
      this.#stream.sendTrailers(this.#trailers);
    } catch {
      this.cut();
    }
  }
}

export function wasReset(stream: ServerHttp2Stream): boolean {
  return stream.aborted || Boolean(stream.rstCode);
}

function fieldsOf(lines: readonly string[]): OutgoingHttpHeaders {
  const fields: Record<string, string | string[]> = Object.create(null);
  for (let at = 0; at < lines.length; at += 2) {
    const name = (lines[at] as string).toLowerCase();
    const value = lines[at + 1] as string;
    const before = fields[name];
    if (CONNECTION_SPECIFIC.has(name)) continue;
    // Node refuses a list for some names, so only cookies, which cannot be joined, stay one.
    fields[name] =
      before === undefined ? value : name === 'set-cookie' ? [before, value].flat() : `${before}, ${value}`;
  }
  return fields;
}
