import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Server } from 'node:http';
import { Socket } from 'node:net';
import {
  AbstractRequestHandler,
  type ContentChannel,
  HotberthError,
  type Request,
  type ResponseHandler,
  settleShapes,
} from '../../core/index.ts';
import { http } from '../builtin.ts';
import { type ConnectionInfo, httpViewOf } from '../http-request.ts';
import { checkInternals } from '../internals/self-check.ts';
import type { ClientConnection } from '../relay/client-connection.ts';
import { catchThrows } from './catch-throws.ts';
import { ClientSockets } from './client-sockets.ts';
import { scopeRequests } from './request-scope.ts';

const LOCAL: ConnectionInfo = {
  id: 0,
  remoteAddress: '127.0.0.1',
  remotePort: 0,
  localAddress: '127.0.0.1',
  localPort: 0,
  encrypted: false,
};

export interface NodeServerHandlerOptions {
  /** @deprecated Bytes are relayed with or without it. It only makes a throw from a request listener a 500. */
  borrow?: boolean;
  /** Holds the kernel's request during all the work that the server does for that request. */
  scope?: AsyncLocalStorage<Request> | null;
}

/**
 * Serves requests with a `node:http` server that listens nowhere. The server gets a virtual socket for each client
 * connection, and the bytes of each request on it, so Express and its kind cannot tell the difference.
 */
export class NodeServerHandler extends AbstractRequestHandler {
  readonly #server: () => Server;
  readonly #clients = new Map<ClientConnection | null, ClientSockets>();
  #known: Server | null = null;

  /** If `server` is a function, it is called for each request. */
  constructor(server: Server | (() => Server), { borrow = false, scope = null }: NodeServerHandlerOptions = {}) {
    super();
    checkInternals();
    settleShapes(() => new http.ServerResponse(new http.IncomingMessage(new Socket())));
    this.#server = (): Server => {
      const current = typeof server === 'function' ? server() : server;
      if (current !== this.#known && scope !== null) scopeRequests(current, scope);
      if (current !== this.#known && borrow) catchThrows(current);
      this.#known = current;
      return current;
    };
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    const view = httpViewOf(request);
    const inbound = view.inbound ?? null;
    const offersUpgrade = inbound?.offersUpgrade ?? view.isUpgrade;
    view.answersExpect = true;
    if (inbound !== null) inbound.isRelayed = inbound.outlivesHalfClose = true;
    return this.#socketsOf(inbound === null || inbound.client.isClosed ? null : inbound.client)
      .take(this.#server(), view.connection ?? LOCAL, inbound?.ordinal ?? 0, offersUpgrade)
      .sendRequest(request, view, responseHandler, offersUpgrade);
  }

  protected override destroy(): void {
    const reason = new HotberthError('CONTENT_CUT', 'The app was stopped.');
    for (const sockets of this.#clients.values()) sockets.destroy(reason);
  }

  #socketsOf(client: ClientConnection | null): ClientSockets {
    return this.#clients.get(client) ?? this.#admit(client);
  }

  #admit(client: ClientConnection | null): ClientSockets {
    const sockets = new ClientSockets(client, () => this.#clients.delete(client));
    this.#clients.set(client, sockets);
    return sockets;
  }
}
