import type { Server } from 'node:http';
import { HotberthError } from '../../core/index.ts';
import type { ConnectionInfo } from '../http-request.ts';
import type { ClientConnection, ClientWatcher } from '../relay/client-connection.ts';
import { type ConnectionOwner, VirtualConnection } from './virtual-connection.ts';

/** As many as an HTTP/2 client may have streams. Past it, the socket that has been idle for longest is closed. */
const MAX_IDLE = 256;

/** Made once: every client leaves, and a stack trace would cost more than the rest of that. */
const CLIENT_LEFT = new HotberthError('CANCELLED', 'The client closed the connection.');

/**
 * The sockets that an app has for one client connection, and that end with it. An HTTP/1 client has one. Requests whose
 * responses have no order, from HTTP/2 or from this process, need as many as are in flight at once.
 */
export class ClientSockets implements ConnectionOwner, ClientWatcher {
  readonly client: ClientConnection | null;
  readonly #onEmpty: () => void;
  readonly #all = new Set<VirtualConnection>();
  readonly #idle: VirtualConnection[] = [];
  #latest: VirtualConnection | null = null;

  constructor(client: ClientConnection | null, onEmpty: () => void) {
    this.client = client;
    this.#onEmpty = onEmpty;
    client?.watch(this);
  }

  /** An offer to upgrade, and a request with an `ordinal` of 0, get a connection with nothing else in flight. */
  take(server: Server, info: ConnectionInfo, ordinal: number, offersUpgrade: boolean): VirtualConnection {
    const latest = this.#latest;
    if (!offersUpgrade && latest?.canPipeline(ordinal) && fits(latest, server, info)) return latest;
    const idle = this.#idle;
    let at = idle.length - 1;
    while (at >= 0 && !mayReuse(idle[at] as VirtualConnection, server, info, ordinal)) at--;
    const found = at < 0 ? undefined : at === idle.length - 1 ? idle.pop() : idle.splice(at, 1)[0];
    const connection = found ?? new VirtualConnection(server, info, this);
    this.#latest = connection;
    if (found === undefined) {
      this.#all.add(connection);
      connection.open();
    }
    return connection;
  }

  idle(connection: VirtualConnection): void {
    if (this.#idle.push(connection) > MAX_IDLE) this.#idle[0]?.abort(CLIENT_LEFT);
  }

  retired(connection: VirtualConnection): void {
    if (this.#idle.includes(connection)) this.#idle.splice(this.#idle.indexOf(connection), 1);
  }

  closed(connection: VirtualConnection): void {
    if (this.#latest === connection) this.#latest = null;
    if (!this.#all.delete(connection) || this.#all.size > 0) return;
    this.client?.unwatch(this);
    this.#onEmpty();
  }

  clientEnded(): void {
    for (const connection of this.#all) connection.clientEnded();
  }

  clientClosed(): void {
    for (const connection of this.#all) connection.abort(CLIENT_LEFT);
  }

  destroy(reason: Error): void {
    for (const connection of this.#all) connection.destroy(reason);
  }
}

/**
 * Only an HTTP/1 client may get a socket whose last response the app has not finished, as it would without the host.
 */
function mayReuse(connection: VirtualConnection, server: Server, info: ConnectionInfo, ordinal: number): boolean {
  return fits(connection, server, info) && (ordinal > 0 || !connection.isHeld);
}

/** Behind a trusted proxy, one connection may carry requests of both schemes. */
function fits(connection: VirtualConnection, server: Server, info: ConnectionInfo): boolean {
  return connection.server === server && connection.info.id === info.id && connection.info.encrypted === info.encrypted;
}
