import type { Socket } from 'node:net';
import type { Timer } from '../../core/index.ts';

export const MAX_UNAUTHENTICATED = 128;
export const AUTHENTICATION_TIMEOUT = 10_000;

/** Connections that have not shown the token. They are few and short-lived, so that they crowd nobody out. */
export class UnauthenticatedConnections {
  readonly #timer: Timer;
  /** Oldest first. By the peer's address, which a TLS socket shares with the plain one beneath it. */
  readonly #waiting = new Map<string, { socket: Socket; unschedule(): void }>();

  constructor(timer: Timer) {
    this.#timer = timer;
  }

  add(socket: Socket): void {
    // The oldest makes way. Refusing the newest would turn away the administrator too.
    const [oldest] = this.#waiting.keys();
    if (oldest !== undefined && this.#waiting.size >= MAX_UNAUTHENTICATED) this.#take(oldest)?.destroy();
    const key = keyOf(socket);
    this.#take(key)?.destroy();
    const unschedule = this.#timer.schedule(AUTHENTICATION_TIMEOUT, () => socket.destroy());
    this.#waiting.set(key, { socket, unschedule });
    socket.on('close', () => this.#waiting.get(key)?.socket === socket && this.#take(key));
  }

  /** It has shown the token, and may stay. */
  admit(socket: Socket): void {
    this.#take(keyOf(socket));
  }

  closeAll(): void {
    for (const key of this.#waiting.keys()) this.#take(key)?.destroy();
  }

  #take(key: string): Socket | undefined {
    const connection = this.#waiting.get(key);
    this.#waiting.delete(key);
    connection?.unschedule();
    return connection?.socket;
  }
}

function keyOf({ localAddress, remoteAddress, remotePort }: Socket): string {
  return `${localAddress} ${remoteAddress} ${remotePort}`;
}
