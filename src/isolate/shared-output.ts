import type { Messenger } from '../link/index.ts';
import { Command, type SharedAppOutput } from '../link/protocol/index.ts';

/** Output is left out while this much waits in the pipe, which must keep room for the requests of every shared app. */
const MAX_BACKLOG_BYTES = 32 * 1024 * 1024;
const PIECE_BYTES = 1024 * 1024;
const NOTICE_DELAY = 1000;

/** Sends one shared app's output to the executive. It never throws, and says so if it has left something out. */
export class SharedOutput {
  readonly #id: number;
  readonly #messenger: Messenger;
  readonly #backlog: () => number;
  #droppedBytes = 0;

  constructor(id: number, messenger: Messenger, backlog: () => number) {
    this.#id = id;
    this.#messenger = messenger;
    this.#backlog = backlog;
  }

  write(stream: SharedAppOutput['stream'], chunk: Uint8Array | string): void {
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      const piece = bytes.subarray(at, at + PIECE_BYTES);
      if (this.#backlog() < MAX_BACKLOG_BYTES && this.#send(stream, piece)) continue;
      if (this.#droppedBytes === 0) setTimeout(() => this.reportDropped(), NOTICE_DELAY);
      this.#droppedBytes += piece.length;
    }
  }

  reportDropped(): void {
    if (this.#droppedBytes === 0) return;
    const notice = `hotberth: ${this.#droppedBytes} bytes of output were left out, because the shared apps printed faster than the host could read.\n`;
    this.#droppedBytes = 0;
    this.#send('stderr', notice);
  }

  #send(stream: SharedAppOutput['stream'], chunk: SharedAppOutput['chunk']): boolean {
    try {
      this.#messenger.send(Command.SharedAppOutput, { id: this.#id, stream, chunk } satisfies SharedAppOutput);
      return true;
    } catch {
      return false;
    }
  }
}
