import type { Socket } from 'node:net';
import { HotberthError } from '../../core/errors.ts';
import type { ConnectionInfo } from '../http-request.ts';

export interface InFlight {
  /** The connection is gone. */
  abort(reason: Error): void;
  /** The connection will end after this response. */
  windDown(): void;
}

let lastId = 0;

/** A client's connection and the requests in flight on it. */
export class Connection {
  readonly info: ConnectionInfo;
  /** The last `Host` seen and the name in it: a client sends the same one every time. */
  hostHeader: string | undefined;
  hostName = '';
  readonly #socket: Socket;
  readonly #inFlight: InFlight[] = [];
  #isClosing = false;

  constructor(socket: Socket) {
    this.#socket = socket;
    // Read now: a socket that has closed no longer knows its addresses.
    this.info = {
      id: ++lastId,
      remoteAddress: socket.remoteAddress ?? '',
      remotePort: socket.remotePort ?? 0,
      localAddress: socket.localAddress ?? '',
      localPort: socket.localPort ?? 0,
      encrypted: 'encrypted' in socket,
    };
    socket.once('close', () => {
      if (this.#inFlight.length === 0) return;
      const reason = new HotberthError('CANCELLED', 'The client closed the connection.');
      for (const exchange of this.#inFlight.splice(0)) exchange.abort(reason);
    });
  }

  /** Whether the response now being written is the last one that this connection will carry. */
  get isOnLastResponse(): boolean {
    return this.#isClosing && this.#inFlight.length <= 1;
  }

  get inFlight(): number {
    return this.#inFlight.length;
  }

  add(exchange: InFlight): void {
    this.#inFlight.push(exchange);
  }

  remove(exchange: InFlight): void {
    const inFlight = this.#inFlight;
    if (inFlight[inFlight.length - 1] === exchange) inFlight.pop();
    else if (inFlight.includes(exchange)) inFlight.splice(inFlight.indexOf(exchange), 1);
    if (this.#isClosing) this.close();
  }

  /** Ends the connection once nothing is in flight and all is written. */
  close(): void {
    this.#isClosing = true;
    if (this.#inFlight.length === 0) this.#socket.destroySoon();
    else this.#inFlight.at(-1)?.windDown();
  }

  destroy(): void {
    this.#socket.destroy();
  }
}
