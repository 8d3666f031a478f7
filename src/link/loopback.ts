import type { Timer } from '../core/index.ts';
import { type MessageTransport, Messenger } from './messenger.ts';

/** One direction: it carries messages to a later turn of the event loop, as a pipe would. */
class MessageQueue implements MessageTransport {
  backlog = 0;
  to: Messenger | null = null;
  readonly #queue: Uint8Array[] = [];

  bytes(_type: unknown, _stream: unknown, payload: Uint8Array): void {
    this.backlog += payload.length;
    if (this.#queue.push(payload) === 1) setImmediate(() => this.flush());
  }

  flush(): void {
    this.backlog = 0;
    for (const payload of this.#queue.splice(0)) this.to?.deliver(payload);
  }
}

/** Two messengers in one process. Values are copied all the same, so an inline app behaves as one in a process does. */
export class Loopback {
  readonly executive: Messenger;
  readonly #toApp = new MessageQueue();
  readonly #toExecutive = new MessageQueue();

  constructor(timer: Timer) {
    this.executive = this.#toExecutive.to = new Messenger(this.#toApp, timer);
    this.#toApp.to = new Messenger(this.#toExecutive, timer);
  }

  /** Null once closed. */
  get app(): Messenger | null {
    return this.#toApp.to;
  }

  /** What the app sent last still arrives. Afterwards nothing here refers to the app's end. */
  close(reason: Error): void {
    this.#toExecutive.flush();
    this.#toApp.to?.close(reason);
    this.#toApp.to = null;
    this.executive.close(reason);
  }
}
