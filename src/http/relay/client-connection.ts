import type { RequestHeadText } from './head-text.ts';
import type { TlsFacts } from './tls-facts.ts';

export interface ClientWatcher {
  /** The client will send nothing more. It may still be reading, or be gone. */
  clientEnded(): void;
  clientClosed(): void;
}

/** A client's connection, for a handler that keeps something for as long as it lasts. */
export abstract class ClientConnection {
  hasEnded = false;
  isClosed = false;
  readonly #watchers: ClientWatcher[] = [];

  /** Null unless the host itself speaks TLS to the client. */
  abstract get tls(): TlsFacts | null;

  /**
   * The app has closed its socket after the request with this `ordinal`. Unless another has come since, the connection
   * ends once that is answered. A `fault` says why, if it is the host that closed the socket.
   */
  abstract hangUp(ordinal: number, fault: Error | null): void;

  watch(watcher: ClientWatcher): void {
    this.#watchers.push(watcher);
  }

  unwatch(watcher: ClientWatcher): void {
    const watchers = this.#watchers;
    if (watchers[watchers.length - 1] === watcher) watchers.pop();
    else if (watchers.includes(watcher)) watchers.splice(watchers.indexOf(watcher), 1);
  }

  announceEnd(): void {
    this.hasEnded = true;
    for (const watcher of [...this.#watchers]) watcher.clientEnded();
  }

  announceClose(): void {
    this.isClosed = true;
    for (const watcher of this.#watchers.splice(0)) watcher.clientClosed();
  }
}

/** What the server that took a request knows of it, for the handlers that relay it to an app's own server. */
export interface Inbound {
  readonly client: ClientConnection;
  /** Its place on an HTTP/1 connection, from 1. It is 0 over HTTP/2, whose responses have no order. */
  readonly ordinal: number;
  readonly head: RequestHeadText | null;
  /** Its connection had several requests in flight already, so its response may have to wait. */
  readonly isQueued: boolean;
  /** The request asks to switch protocols, and the app has not decided yet. */
  readonly offersUpgrade: boolean;
  /** Set in `handleRequest` by a handler that will call `decideUpgrade` for an offer. */
  isRelayed: boolean;
  /**
   * Set in `handleRequest` by a handler that passes the client's half-close on. For any other handler, a half-close
   * cancels the request.
   */
  outlivesHalfClose: boolean;
  /** If the upgrade is accepted, the request and response contents carry the new protocol from then on. */
  decideUpgrade(isTaken: boolean): void;
}
