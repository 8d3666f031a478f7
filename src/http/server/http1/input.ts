import type { Socket } from 'node:net';
import { readTransient } from '../../internals/socket-handle.ts';

export interface InputConsumer {
  /** While false, bytes wait. `proceed` must be called when it turns true. */
  readonly isReady: boolean;
  /** The same for the end of the input. */
  readonly isReadyForEnd: boolean;
  /** Takes some of `bytes` from `start` on, and returns where it stopped. They are valid only during the call. */
  take(bytes: Buffer, start: number): number;
  /** Called when the consumer has taken every byte received so far. */
  caughtUp(): void;
  /** Called when the client has ended its side and the consumer has taken every byte. */
  inputEnded(): void;
}

/** What a client sends, at the pace of its consumer. At most one read waits here, and the rest in the system. */
export class Input {
  readonly #socket: Socket;
  readonly #consumer: InputConsumer;
  #unread: Buffer | null = null;
  #isFeeding = false;
  #isPaused = false;
  #isEndDue = false;

  constructor(socket: Socket, consumer: InputConsumer) {
    this.#socket = socket;
    this.#consumer = consumer;
    readTransient(socket, (bytes) => this.#feed(this.#unread === null ? bytes : Buffer.concat([this.#unread, bytes])));
    socket.on('end', () => {
      this.#isEndDue = true;
      this.proceed();
    });
  }

  get hasUnread(): boolean {
    return this.#unread !== null;
  }

  /** Stops reading before there is anything to hold. A client that leaves is not noticed meanwhile. */
  pause(): void {
    if (!this.#isPaused) this.#socket.pause();
    this.#isPaused = true;
  }

  proceed(): void {
    if (this.#isFeeding) return;
    if (this.#unread !== null && this.#consumer.isReady) this.#feed(this.#unread);
    else this.#settle();
  }

  #feed(bytes: Buffer): void {
    const consumer = this.#consumer;
    const isOwn = bytes === this.#unread;
    let at = 0;
    this.#unread = null;
    this.#isFeeding = true;
    try {
      while (at < bytes.length && consumer.isReady) at = consumer.take(bytes, at);
    } finally {
      this.#isFeeding = false;
    }
    if (at < bytes.length) this.#unread = isOwn ? bytes.subarray(at) : Buffer.from(bytes.subarray(at));
    else consumer.caughtUp();
    this.#settle();
  }

  #settle(): void {
    if (this.#unread !== null) this.pause();
    else if (this.#isEndDue && this.#consumer.isReadyForEnd) {
      this.#isEndDue = false;
      this.#consumer.inputEnded();
    } else if (this.#isPaused && this.#consumer.isReady) {
      this.#isPaused = false;
      this.#socket.resume();
    }
  }
}
