import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { HeaderFields } from '../../../core/header-fields.ts';
import { http } from '../../builtin.ts';
import { formatHead } from '../../head.ts';
import type { HttpResponseView } from '../../http-response.ts';
import type { ResponseWire } from '../response-writer.ts';

/** Up to this size a body is sent in one string with its head, which is faster than two buffers. */
const MAX_JOINED_BYTES = 2048;

/** Interim responses have no backpressure, so they are left out while this much waits for the client. */
const MAX_UNSENT_INTERIM_BYTES = 1024 * 1024;

/** How long a client that has stopped reading may keep the connection of a response that was cut. */
const CUT_LINGER = 5000;

/** What `node:http` itself uses. In public it offers only three 1xx responses, and flushes heads as UTF-8. */
type Internals = { _writeRaw(data: string, encoding: string): void; _send(data: string, encoding: string): void };

export class Http1Wire implements ResponseWire {
  readonly #target: ServerResponse & Internals;

  constructor(target: ServerResponse) {
    this.#target = target as ServerResponse & Internals;
  }

  get method(): string {
    return this.#target.req.method ?? 'GET';
  }

  get backlog(): number {
    return this.#target.writableLength;
  }

  get isBroken(): boolean {
    const { socket } = this.#target.req;
    return socket.destroyed || socket.errored !== null;
  }

  get isSent(): boolean {
    return this.#target.writableLength === 0;
  }

  sendInterim(status: number, headers: readonly string[]): void {
    if (this.#target.req.httpVersion === '1.0' || this.backlog > MAX_UNSENT_INTERIM_BYTES) return;
    if (status === 100) this.#target.writeContinue();
    else
      this.#target._writeRaw(
        formatHead(`HTTP/1.1 ${status} ${http.STATUS_CODES[status] ?? 'unknown'}`, headers),
        'latin1',
      );
  }

  writeHead({ status, statusText, headers, trailers }: HttpResponseView, length: number | null, isLast: boolean): void {
    const target = this.#target;
    if (isLast) target.shouldKeepAlive = false;
    let lines = headers.toFlat();
    if (length !== null && !trailers && !headers.has('transfer-encoding') && !headers.has('trailer')) {
      // As in node:http, the close of an HTTP/1.0 connection marks the end.
      if (target.useChunkedEncodingByDefault || target.shouldKeepAlive)
        lines = [...lines, 'Content-Length', `${length}`];
    }
    try {
      target.writeHead(status, statusText ?? http.STATUS_CODES[status] ?? 'unknown', lines);
    } catch (error) {
      // What node:http concluded from half a head would misframe the response that takes its place.
      Object.assign(target, { chunkedEncoding: false, _hasBody: this.method !== 'HEAD' });
      throw error;
    }
  }

  flushHead(): void {
    this.#target._send('', 'latin1');
  }

  write(chunk: Uint8Array, sent: (error?: Error | null) => void): void {
    this.#target.write(chunk, sent);
  }

  end(chunk: Uint8Array, trailers: HeaderFields | null): void {
    const target = this.#target;
    const lines = trailers?.toFlat();
    if (lines)
      target.addTrailers(
        lines.flatMap((name, at): [string, string][] => (at % 2 === 0 ? [[name, lines[at + 1] as string]] : [])),
      );
    if (chunk.length === 0) target.end();
    else if (chunk.length > MAX_JOINED_BYTES || !Buffer.isBuffer(chunk)) target.end(chunk);
    else target.end(chunk.toString('latin1'), 'latin1');
  }

  onceSent(listener: () => void): void {
    this.#target.once('finish', listener);
  }

  /** Sends what was written and then ends the connection, which is how HTTP/1.1 says that content is incomplete. */
  cut(hasLength: boolean): void {
    const target = this.#target;
    const { socket, chunkedEncoding } = target;
    // Node 24 holds the chunks of this tick above the socket, where ending that would lose them.
    if (target.writableCorked) target.uncork();
    // A pipelined response has no socket until those before it are out.
    if (socket === null) target.once('socket', (next: Socket) => next.destroy());
    else if (chunkedEncoding || hasLength) socket.setTimeout(CUT_LINGER).destroySoon();
    // Content that ends with the connection would look whole after an orderly close.
    else reset(socket);
  }
}

function reset(socket: Socket): void {
  try {
    socket.resetAndDestroy();
  } catch {
    // Only a TCP socket can be reset.
    socket.destroy();
  }
}
