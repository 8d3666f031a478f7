import type { HistoryEntry, Status } from '../host/api/index.ts';
import { type ConsoleClient, RefusedError } from './client.ts';
import { Traffic } from './traffic.ts';

const POLL_INTERVAL = 1000;

export interface HostState {
  status: Status;
  history: HistoryEntry[];
  traffic: Traffic;
}

export type Report =
  | { kind: 'live'; hostState: HostState }
  | { kind: 'unreachable'; reason: string }
  | { kind: 'refused'; reason: string };

/** Polls the host with one token, until `end()`. */
export class Session {
  readonly client: ConsoleClient;
  readonly #listener: (report: Report) => void;
  readonly #traffic = new Traffic();
  #history: HistoryEntry[] = [];
  /** The generation that `#history` was read at. */
  #generation: number | null = null;
  #polled: Promise<void> = Promise.resolve();
  #timer: number | undefined;
  #hasEnded = false;

  constructor(client: ConsoleClient, listener: (report: Report) => void) {
    this.client = client;
    this.#listener = listener;
  }

  /** Polls now, and from then on. Polls never overlap, so an old status cannot follow a newer one. */
  refresh(): Promise<void> {
    const poll = (): Promise<void> => this.#poll();
    this.#polled = this.#polled.then(poll, poll);
    return this.#polled;
  }

  end(): void {
    this.#hasEnded = true;
    clearTimeout(this.#timer);
  }

  async #poll(): Promise<void> {
    const report = await this.#read();
    if (this.#hasEnded) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.refresh(), POLL_INTERVAL);
    this.#listener(report);
  }

  async #read(): Promise<Report> {
    try {
      const status = await this.client.status();
      this.#traffic.record(status, performance.now());
      if (status.generation !== this.#generation) this.#history = await this.client.history();
      this.#generation = status.generation;
      return { kind: 'live', hostState: { status, history: this.#history, traffic: this.#traffic } };
    } catch (error) {
      this.#traffic.interrupt();
      this.#generation = null;
      if (!(error instanceof RefusedError)) return { kind: 'unreachable', reason: 'The host is unreachable.' };
      return { kind: error.isAboutToken ? 'refused' : 'unreachable', reason: error.message };
    }
  }
}
