import { once } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { CurrentContainer } from '../../core/container/container.ts';
import { codeOf, HotberthError } from '../../core/errors.ts';
import { AbstractServerProvider } from '../../core/provider.ts';
import { reportFault } from '../../core/report.ts';
import { http } from '../builtin.ts';
import type { FilterSource } from '../filters/http-filters.ts';
import { Connection } from './connection.ts';
import type { BodyLimits } from './request-pump.ts';
import { ServerExchange } from './server-exchange.ts';

export interface HttpServerOptions {
  /** 0 picks a free one. */
  port: number;
  /** 127.0.0.1 by default. */
  host?: string;
  /** How long an unused connection stays open. The default, 75 s, outlasts the 60 s of common load balancers. */
  idleTimeout?: number;
  /** How long a client may send nothing of a body that it has begun: 60 s by default, then 408. */
  bodyTimeout?: number;
  /** In bytes, then 413. There is no limit by default, since bodies are streamed. */
  maxBodySize?: number;
  /** Fixed filters, or the key under which each container binds its own. */
  filters?: FilterSource;
}

const MAX_HEADER_BYTES = 64 * 1024;
/** Requests in flight on one connection. `node:http` itself would start as many as a client can pipeline. */
const MAX_PIPELINED = 256;
const HEADERS_TIMEOUT = 60_000;
/** The kernel caps this at its own limit; Node's default of 511 drops connections in a burst. */
const BACKLOG = 4096;

/** Serves HTTP/1.1. Each request starts on the container that is active when it arrives, whenever its connection opened. */
export class HttpServer extends AbstractServerProvider {
  readonly #server: Server;
  readonly #host: string;
  readonly #limits: BodyLimits;
  readonly #filters: FilterSource | null;
  readonly #connections = new Map<Duplex, Connection>();
  #port: number;
  #closed: Promise<void> | null = null;

  constructor(container: CurrentContainer, options: HttpServerOptions) {
    super(container);
    this.#host = options.host ?? '127.0.0.1';
    this.#port = options.port;
    this.#filters = options.filters ?? null;
    this.#limits = { maxBodySize: options.maxBodySize ?? Infinity, bodyTimeout: options.bodyTimeout ?? 60_000 };
    this.#server = http.createServer({
      keepAliveTimeout: options.idleTimeout ?? 75_000,
      headersTimeout: HEADERS_TIMEOUT,
      // A large upload may take any time, as long as it moves.
      requestTimeout: 0,
      maxHeaderSize: MAX_HEADER_BYTES,
    });
    // The size is the limit. Past a count, node:http silently drops headers, a Content-Length among them.
    this.#server.maxHeadersCount = 0;
    // close() calls this, and it takes a response that is ended but not yet sent for idle.
    this.#server.closeIdleConnections = (): void => {};
    this.#server
      .on('connection', (socket: Socket) => this.#track(socket))
      .on('request', (incoming, outgoing) => this.#accept(incoming, outgoing, false))
      .on('checkContinue', (incoming, outgoing) => this.#accept(incoming, outgoing, true))
      .on('checkExpectation', (incoming, outgoing) => this.#accept(incoming, outgoing, false))
      .on('connect', (_, socket) => refuseTunnel(socket));
  }

  /** The real port, once started. */
  get port(): number {
    return this.#port;
  }

  /** An address at which this machine reaches the server. */
  get url(): string {
    const host = this.#host === '0.0.0.0' || this.#host === '::' ? 'localhost' : this.#host;
    return `http://${host.includes(':') ? `[${host}]` : host}:${this.#port}`;
  }

  async start(): Promise<void> {
    try {
      await once(this.#server.listen({ port: this.#port, host: this.#host, backlog: BACKLOG }), 'listening');
    } catch (cause) {
      const message = `Cannot listen on ${this.#host}:${this.#port}: ${whyNot(cause)}`;
      throw new HotberthError('PORT_UNAVAILABLE', message, { cause });
    }
    this.#port = (this.#server.address() as AddressInfo).port;
    this.#server.on('error', (error) => reportFault('The server could not accept a connection.', error));
  }

  /** Stops accepting, closes idle connections, and resolves when the requests in flight have been answered. */
  close(): Promise<void> {
    this.#closed ??= new Promise((resolve) => {
      this.#server.close(() => resolve());
      for (const connection of this.#connections.values()) connection.close();
    });
    return this.#closed;
  }

  /** Like `close`, but cuts the requests in flight. */
  abort(): Promise<void> {
    const closed = this.close();
    for (const connection of this.#connections.values()) connection.destroy();
    return closed;
  }

  protected override destroy(): void {
    void this.close();
  }

  #track(socket: Socket): void {
    this.#connections.set(socket, new Connection(socket));
    socket.once('close', () => this.#connections.delete(socket));
  }

  #accept(incoming: IncomingMessage, outgoing: ServerResponse, expectsContinue: boolean): void {
    const connection = this.#connections.get(incoming.socket);
    if (connection === undefined) return;
    const exchange = new ServerExchange(incoming, outgoing, connection);
    if (this.#closed !== null) exchange.responseFailed(new HotberthError('HOST_STOPPING', 'The server is closing.'));
    else if (connection.inFlight > MAX_PIPELINED) {
      exchange.responseFailed(new HotberthError('OVERLOADED', `Over ${MAX_PIPELINED} requests are pipelined.`));
    } else exchange.begin(this.container, this.#limits, this.#filters, expectsContinue);
  }
}

function refuseTunnel(socket: Duplex): void {
  socket.on('error', () => {});
  socket.end('HTTP/1.1 405 Method Not Allowed\r\nConnection: close\r\nContent-Length: 0\r\n\r\n', () =>
    socket.destroy(),
  );
}

function whyNot(error: unknown): string {
  switch (codeOf(error)) {
    case 'EADDRINUSE':
      return 'the port is already in use. Stop the program that has it, or choose another with --port.';
    case 'EACCES':
      return 'this user may not open that port. Choose one above 1023 with --port, or grant CAP_NET_BIND_SERVICE.';
    case 'EADDRNOTAVAIL':
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return 'this machine has no such address. Give --host one of its own, or 0.0.0.0 for all.';
    default:
      return String(error);
  }
}
