import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Server } from 'node:http';
import { Socket } from 'node:net';
import type { ContentChannel } from '../../core/content/channel.ts';
import { HotberthError } from '../../core/errors.ts';
import { AbstractRequestHandler, type ResponseHandler } from '../../core/handler.ts';
import type { Request } from '../../core/request.ts';
import { settleShapes } from '../../core/shapes.ts';
import { http } from '../builtin.ts';
import { type ConnectionInfo, httpViewOf } from '../http-request.ts';
import { canBorrow, serveBorrowed } from './lending.ts';
import { scopeRequests } from './request-scope.ts';
import { type ConnectionOwner, VirtualConnection } from './virtual-connection.ts';

/** A virtual connection that stays unused for a whole interval is closed. Its client gets a new one if it returns. */
const SWEEP_INTERVAL = 5000;

const LOCAL: ConnectionInfo = {
  id: 0,
  remoteAddress: '127.0.0.1',
  remotePort: 0,
  localAddress: '127.0.0.1',
  localPort: 0,
  encrypted: false,
};

export interface NodeServerHandlerOptions {
  /**
   * Gives the server the very request and response of the `HttpServer`, where it can, which copies nothing. Whatever
   * stands between the two must then not expect to see or change content.
   */
  borrow?: boolean;
  /** Made to hold the kernel's request in all that the server does for it. */
  scope?: AsyncLocalStorage<Request> | null;
}

type IdleConnections = Map<number, VirtualConnection[]>;

/**
 * Serves requests with a `node:http` server that listens nowhere. The server gets a virtual socket for each client
 * connection and does all that it would do on a real one, so Express and its kind cannot tell the difference.
 */
export class NodeServerHandler extends AbstractRequestHandler {
  readonly #server: () => Server;
  readonly #open = new Set<VirtualConnection>();
  #idle: IdleConnections = new Map();
  #idleSinceSweep: IdleConnections = new Map();
  #known: Server | null = null;
  #borrows = false;
  #sweeper: NodeJS.Timeout | null = null;

  readonly #owner: ConnectionOwner = {
    idle: (connection) => {
      const idle = this.#idle.get(connection.id);
      if (idle === undefined) this.#idle.set(connection.id, [connection]);
      else idle.push(connection);
      this.#sweeper ??= setTimeout(() => this.#sweep(), SWEEP_INTERVAL).unref();
    },
    closed: (connection) => {
      if (this.#open.delete(connection)) connection.close();
    },
  };

  /** A function is asked anew for each connection. */
  constructor(server: Server | (() => Server), { borrow = false, scope = null }: NodeServerHandlerOptions = {}) {
    super();
    settleShapes(() => new http.ServerResponse(new http.IncomingMessage(new Socket())));
    this.#server = (): Server => {
      const current = typeof server === 'function' ? server() : server;
      if (current !== this.#known) {
        this.#known = current;
        this.#borrows = borrow && canBorrow(current);
        if (scope !== null) scopeRequests(current, scope);
      }
      return current;
    };
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    const view = httpViewOf(request);
    const server = this.#server();
    const lent = this.#borrows ? view.lender?.lend() : null;
    if (lent) {
      serveBorrowed(server, lent, request, responseHandler);
      return null;
    }
    const info = view.connection ?? LOCAL;
    view.answersExpect = true;
    const connection =
      this.#take(this.#idle, info.id) ?? this.#take(this.#idleSinceSweep, info.id) ?? this.#connect(info);
    return connection.carry(request, view, responseHandler);
  }

  protected override destroy(): void {
    if (this.#sweeper !== null) clearTimeout(this.#sweeper);
    for (const connection of this.#open) connection.abort(new HotberthError('CONTENT_CUT', 'The app was stopped.'));
  }

  #take(from: IdleConnections, id: number): VirtualConnection | undefined {
    const idle = from.get(id);
    let connection = idle?.pop();
    while (connection !== undefined && !connection.socket.writable) connection = idle?.pop();
    return connection;
  }

  #connect(info: ConnectionInfo): VirtualConnection {
    const connection = new VirtualConnection(info, this.#owner);
    const server = this.#server();
    this.#open.add(connection);
    // An https server would begin a handshake on "connection", but TLS has already ended at the host.
    server.emit('setSecureContext' in server ? 'secureConnection' : 'connection', connection.socket);
    return connection;
  }

  #sweep(): void {
    for (const idle of this.#idleSinceSweep.values()) for (const connection of idle) connection.socket.destroy();
    this.#idleSinceSweep = this.#idle;
    this.#idle = new Map();
    this.#sweeper = this.#idleSinceSweep.size > 0 ? setTimeout(() => this.#sweep(), SWEEP_INTERVAL).unref() : null;
  }
}
