import { EventEmitter, once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { LOOPBACK } from './http.ts';

/** Only catches a hang. */
const PATIENCE_MS = 30_000;

export interface RawHead {
  /** The whole status line. */
  line: string;
  status: number;
  /** Whole lines, as sent. */
  headers: string[];
}

export interface RawResponse extends RawHead {
  /** One character for each byte, without chunk framing. */
  body: string;
  trailers: string[];
}

/** One TCP connection that sends exactly what it is given and hides nothing of the answer. */
export class RawClient {
  readonly socket: Socket;
  readonly #changes = new EventEmitter();
  #unread = '';

  /** `to` is a port, or a socket that is connecting. `from` is the loopback address to connect to a port from. */
  constructor(to: number | Socket, from = LOOPBACK) {
    this.socket =
      typeof to === 'number' ? connect({ host: LOOPBACK, port: to, localAddress: from, noDelay: true }) : to;
    this.socket.setEncoding('latin1').on('data', (text) => {
      this.#unread += text;
      this.#changes.emit('change');
    });
    // A reset shows as a connection that closed too early.
    this.socket.on('error', () => {}).on('close', () => this.#changes.emit('change'));
  }

  write(bytes: string): this {
    this.socket.write(bytes, 'latin1');
    return this;
  }

  /** Sends the head of an HTTP/1.1 request, such as `request('GET /', 'Accept: text/html')`. */
  request(methodAndTarget: string, ...headers: string[]): this {
    return this.write([`${methodAndTarget} HTTP/1.1`, 'Host: Shop.Example:81', ...headers, '', ''].join('\r\n'));
  }

  async head(): Promise<RawHead> {
    const [line = '', ...headers] = await this.#block();
    return { line, status: Number(line.split(' ')[1]), headers };
  }

  /** The next chunk of a chunked body; empty for the last. */
  async chunk(): Promise<string> {
    const size = Number.parseInt(await this.#line(), 16);
    return size === 0 ? '' : (await this.#bytes(size + 2)).slice(0, -2);
  }

  /** The next response. Use `head()` for the answer to a HEAD. */
  async response(): Promise<RawResponse> {
    const head = await this.head();
    return { ...head, ...(await this.content(head)) };
  }

  /** What is left of the response that began with `head`. */
  async content({ status, headers }: RawHead): Promise<{ body: string; trailers: string[] }> {
    if (status < 200 || status === 204 || status === 304) return { body: '', trailers: [] };
    if (headers.some((header) => /^transfer-encoding: chunked$/i.test(header))) {
      let body = '';
      for (let chunk = await this.chunk(); chunk !== ''; chunk = await this.chunk()) body += chunk;
      return { body, trailers: await this.#block() };
    }
    const length = headers.find((header) => /^content-length:/i.test(header))?.split(':')[1];
    return { body: await (length ? this.#bytes(Number(length)) : this.rest()), trailers: [] };
  }

  /** Waits for the server to close the connection, and gives what was still unread. */
  async rest(): Promise<string> {
    await this.#wait(() => this.socket.closed);
    return this.#bytes(this.#unread.length);
  }

  close(): void {
    this.socket.destroy();
  }

  async #block(): Promise<string[]> {
    const line = await this.#line();
    return line === '' ? [] : [line, ...(await this.#block())];
  }

  async #line(): Promise<string> {
    await this.#wait(() => this.#unread.includes('\r\n'));
    return (await this.#bytes(this.#unread.indexOf('\r\n') + 2)).slice(0, -2);
  }

  async #bytes(count: number): Promise<string> {
    await this.#wait(() => this.#unread.length >= count);
    const bytes = this.#unread.slice(0, count);
    this.#unread = this.#unread.slice(count);
    return bytes;
  }

  async #wait(ready: () => boolean): Promise<void> {
    while (!ready()) {
      const unread = () => JSON.stringify(this.#unread.slice(0, 200));
      if (this.socket.closed) throw new Error(`The connection closed early; unread: ${unread()}`);
      await once(this.#changes, 'change', { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => {
        throw new Error(`The server went silent; unread: ${unread()}`);
      });
    }
  }
}
