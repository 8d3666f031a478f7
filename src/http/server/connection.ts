import type { Socket } from 'node:net';
import { HotberthError } from '../../core/errors.ts';
import type { ConnectionInfo } from '../http-request.ts';
import type { HttpLimits } from './limits.ts';

/** How long a refused upload is still read and thrown away: closing on unread data would reset the refusal too. */
const LINGER = 2000;

export interface InFlight {
  /** The connection is gone. */
  abort(reason: Error): void;
  /** The connection will end after this response. */
  windDown(): void;
  /** The client has sent nothing for as long as a body may stall. */
  silent(): void;
}

let lastId = 0;

/** A client's connection and the requests in flight on it. */
export class Connection {
  readonly info: ConnectionInfo;
  /** The last `Host` seen and the name in it: a client sends the same one every time. */
  hostHeader: string | undefined;
  hostName = '';
  /** Whether the peer is a trusted proxy, once that has been looked up. */
  isTrusted: boolean | undefined;
  /** Why its requests are refused, if they are. */
  refusal: Error | null = null;

  protected readonly socket: Socket;
  readonly #inFlight: InFlight[] = [];
  #state: 'open' | 'last' | 'closing' = 'open';
  readonly #progress = { read: 0, silence: 0, unsent: '', stall: 0 };

  constructor(socket: Socket) {
    this.socket = socket;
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
    return this.#state !== 'open' && this.#inFlight.length <= 1;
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
    if (this.#state === 'closing') this.close();
  }

  /** Tells the client, with the response in flight or the next, to send no more. */
  windDown(): void {
    if (this.#state === 'open') this.#state = 'last';
    this.#inFlight.at(-1)?.windDown();
  }

  /** Ends the connection once nothing is in flight and all is written. */
  close(): void {
    this.windDown();
    this.#state = 'closing';
    if (this.#inFlight.length === 0) this.end();
  }

  /** Like `close`, for a client that may still be sending. */
  closeLingering(): void {
    const { socket } = this;
    socket.destroySoon = (): void => {
      if (socket.writableEnded) return;
      socket.end();
      setTimeout(() => socket.destroy(), LINGER).unref();
    };
    this.close();
  }

  destroy(): void {
    this.socket.destroy();
  }

  /** Called every `interval`. A timer for each request would cost more than the requests that it is there for. */
  checkProgress(interval: number, { bodyTimeout, sendTimeout }: HttpLimits): void {
    const { socket } = this;
    const progress = this.#progress;
    if (this.#inFlight.length === 0 && socket.writableLength === 0) return;
    // One large write makes progress only in the handle's own count.
    const queued = (socket as { _handle?: { writeQueueSize?: number } })._handle?.writeQueueSize;
    const unsent = `${(socket.bytesWritten ?? 0) - socket.writableLength} ${queued}`;
    progress.silence = socket.bytesRead === progress.read && !socket.isPaused() ? progress.silence + interval : 0;
    progress.stall = socket.writableLength > 0 && unsent === progress.unsent ? progress.stall + interval : 0;
    Object.assign(progress, { read: socket.bytesRead, unsent });
    if (progress.stall >= sendTimeout) this.destroy();
    else if (progress.silence >= bodyTimeout) this.#inFlight.at(-1)?.silent();
  }

  protected end(): void {
    this.socket.destroySoon();
  }
}
