import { type AddressInfo, isIPv6, Socket } from 'node:net';
import type { Request } from '../../core/request.ts';
import type { ConnectionInfo } from '../http-request.ts';

type Callback = (error?: Error | null) => void;
type Piece = { chunk: string | Buffer; encoding: BufferEncoding };

/** Small pieces of one write are joined up to this size, because each call into the parser has a fixed cost. */
const MAX_JOINED_BYTES = 16 * 1024;

/** The far end of a virtual socket. */
export interface Wire {
  /** The request in flight. */
  readonly request: Request | null;
  /** The app wrote `chunks`. It writes no more until `done` is called. */
  wrote(chunks: readonly Buffer[], done: () => void): void;
  /** The app has read what was pushed. */
  wantsMore(): void;
  ended(): void;
  destroyed(): void;
}

/** Stands in for a client's socket inside an app: the same class, the same addresses, and no file descriptor. */
export class VirtualSocket extends Socket {
  override remoteAddress: string;
  override readonly remotePort: number;
  override remoteFamily: string;
  override readonly localAddress: string;
  override readonly localPort: number;
  override readonly localFamily: string;
  override readonly pending = false;
  encrypted: true | undefined;
  readonly #wire: Wire;
  #idleTimer: NodeJS.Timeout | null = null;

  constructor(info: ConnectionInfo, wire: Wire) {
    super({ allowHalfOpen: true });
    this.remoteAddress = info.remoteAddress;
    this.remotePort = info.remotePort;
    this.remoteFamily = isIPv6(info.remoteAddress) ? 'IPv6' : 'IPv4';
    this.localAddress = info.localAddress;
    this.localPort = info.localPort;
    this.localFamily = this.remoteFamily;
    this.encrypted = info.encrypted || undefined;
    this.#wire = wire;
  }

  /** One connection from a proxy carries the requests of many clients. */
  static standFor(socket: VirtualSocket, { remoteAddress, encrypted }: ConnectionInfo): void {
    socket.encrypted = encrypted || undefined;
    if (socket.remoteAddress === remoteAddress) return;
    socket.remoteAddress = remoteAddress;
    socket.remoteFamily = isIPv6(remoteAddress) ? 'IPv6' : 'IPv4';
  }

  /** Static, since apps put properties of their own on sockets. */
  static requestOn(socket: object): Request | null {
    return #wire in socket ? socket.#wire.request : null;
  }

  /** Hands the app bytes from the client. False asks for a pause until `wantsMore`. */
  receive(chunk: Uint8Array): boolean {
    this.#idleTimer?.refresh();
    try {
      return this.push(chunk);
    } catch (error) {
      // The app's listener threw. On a real socket that is an uncaught exception, so it is one here.
      process.nextTick(() => {
        throw error;
      });
      return true;
    }
  }

  override address(): AddressInfo {
    return { address: this.localAddress, family: this.localFamily, port: this.localPort };
  }

  override setTimeout(timeout: number, callback?: () => void): this {
    if (this.#idleTimer !== null) clearTimeout(this.#idleTimer);
    // Between requests this is only the server's keep-alive limit. The pool sees to that, without a timer each.
    this.#idleTimer =
      timeout > 0 && this.#wire.request !== null ? setTimeout(() => this.emit('timeout'), timeout).unref() : null;
    if (callback !== undefined) this[timeout > 0 ? 'once' : 'off']('timeout', callback);
    return this;
  }

  override ref(): this {
    return this;
  }

  override unref(): this {
    return this;
  }

  override _read(): void {
    this.#wire.wantsMore();
  }

  override _write(chunk: string | Buffer, encoding: BufferEncoding, done: Callback): void {
    this._writev([{ chunk, encoding }], done);
  }

  override _writev(pieces: Piece[], done: Callback): void {
    this.#idleTimer?.refresh();
    const chunks: Buffer[] = [];
    let bytes = 0;
    for (const { chunk, encoding } of pieces) {
      if (chunk.length === 0) continue;
      chunks.push(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
      bytes += chunk.length;
    }
    this.#wire.wrote(chunks.length > 1 && bytes <= MAX_JOINED_BYTES ? [Buffer.concat(chunks)] : chunks, done);
  }

  override _final(done: Callback): void {
    this.#wire.ended();
    // A client would end its side too. Without that the socket never closes, and the server keeps it.
    this.push(null);
    done();
  }

  override _destroy(error: Error | null, done: Callback): void {
    this.setTimeout(0);
    this.#wire.destroyed();
    // Not the inherited way, which for a socket without a handle leaves out `hadError`.
    done(error);
    process.nextTick(() => this.emit('close', Boolean(error)));
  }
}
