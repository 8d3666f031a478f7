import { once } from 'node:events';
import { connect } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { LOOPBACK } from '../support/http.ts';
import { RawClient } from '../support/index.ts';
import type { Side } from './side.ts';

/** Not the server's address, so that a mix-up shows. Only Linux answers on the whole loopback range. */
const FROM = process.platform === 'linux' ? '127.0.0.7' : LOOPBACK;

/** What the server did with the connection. */
export type End = 'open' | 'closed' | 'reset';

/** The head of an HTTP/1.1 request. */
export const head = (methodAndTarget: string, ...headers: string[]): string =>
  [`${methodAndTarget} HTTP/1.1`, 'Host: Shop.Example:81', ...headers, '', ''].join('\r\n');

/** A client that keeps all that it receives, and does not end its side just because the server has. */
export class Peer extends RawClient {
  readonly side: Side;
  /** This connection, and those opened with `another()`. */
  readonly all: Peer[];
  readonly #tls: ConnectionOptions | null;
  readonly #ended: Promise<void>;
  wire = '';
  end: End = 'open';

  constructor(side: Side, tls: ConnectionOptions | null, all: Peer[] = []) {
    const options = { host: LOOPBACK, port: side.port, localAddress: FROM, noDelay: true, allowHalfOpen: true };
    super(tls ? connectTls({ ...options, rejectUnauthorized: false, ...tls }) : connect(options));
    this.side = side;
    this.all = all;
    this.#tls = tls;
    all.push(this);
    this.socket.on('data', (text) => {
      this.wire += text;
    });
    this.#ended = new Promise((resolve) => {
      this.socket.on('end', () => resolve('closed')).on('error', () => resolve('reset'));
    }).then((end) => {
      this.end = end as End;
    });
  }

  another(tls: ConnectionOptions = {}): Peer {
    return new Peer(this.side, this.#tls && { ...this.#tls, ...tls }, this.all);
  }

  /** Lets the app past one `released()`. */
  release(): this {
    this.side.release();
    return this;
  }

  /** Waits until the app has made this many notes. */
  noted(count = 1): Promise<void> {
    return this.side.noted(count);
  }

  /** Waits until what has arrived holds this text, or this many bytes. */
  async receives(what: string | number): Promise<void> {
    const has = () => (typeof what === 'number' ? this.wire.length >= what : this.wire.includes(what));
    while (!has()) await once(this.socket, 'data');
  }

  /** Waits until the server has closed or reset the connection. */
  ended(): Promise<void> {
    return this.#ended;
  }

  halfClose(bytes = ''): this {
    this.socket.end(bytes, 'latin1');
    return this;
  }
}
