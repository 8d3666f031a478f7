import { toError } from '../../core/errors.ts';
import type { Timer } from '../../core/timer.ts';
import type { ApplicationProxy } from '../isolates/application-proxy.ts';
import type { Launched } from './launch.ts';

/** The wait before a restart doubles from the first to the longest. A run of `STEADY_AFTER` clears the count. */
const FIRST_BACKOFF = 100;
const LONGEST_BACKOFF = 2000;
const STEADY_AFTER = 5000;

/**
 * After this many crashes in a row an instance has failed. It is still tried now and then: its database may be back.
 * A crash in mid-request never gets it there, or a few bad requests could keep a working app down.
 */
const MAX_CRASHES = 8;
const RETRY_FAILED_AFTER = 60_000;

type State =
  | { name: 'new' }
  | { name: 'starting'; done: Promise<unknown> }
  | { name: 'running'; app: ApplicationProxy; since: number }
  | { name: 'waiting'; unschedule: () => void }
  | { name: 'stopped'; done: Promise<unknown> };

export interface InstanceOwner {
  readonly timer: Timer;
  launch(index: number, signal: AbortSignal): Promise<Launched>;
  /** It has come up, or has failed. */
  changed(): void;
  log(message: string): void;
}

/** One of an app's instances. It keeps a copy of the app running, and replaces it when it dies. */
export class Instance {
  model: string | null = null;
  restarts = 0;
  /** Why it last went down; null while it runs. */
  reason: string | null = null;

  readonly #index: number;
  readonly #owner: InstanceOwner;
  readonly #stopping = new AbortController();
  #state: State = { name: 'new' };
  #crashes = 0;

  constructor(index: number, owner: InstanceOwner) {
    this.#index = index;
    this.#owner = owner;
  }

  /** The copy that can take a request now. */
  get app(): ApplicationProxy | null {
    return this.#state.name === 'running' && this.#state.app.isAlive ? this.#state.app : null;
  }

  get hasFailed(): boolean {
    return this.#crashes >= MAX_CRASHES && this.#state.name !== 'running';
  }

  /** Rejects if the first attempt fails. With `persist` there are more all the same, as after a crash. */
  async start(persist: boolean): Promise<void> {
    if (this.#state.name === 'stopped') this.#stopping.signal.throwIfAborted();
    const attempt = this.#owner.launch(this.#index, this.#stopping.signal);
    const discardIfStopped = ({ app }: Launched): Promise<void> | undefined =>
      this.#isStopped ? app.destroy() : undefined;
    this.#state = { name: 'starting', done: attempt.then(discardIfStopped, () => {}) };
    try {
      this.#run(await attempt);
    } catch (error) {
      if (persist) this.#crashed(toError(error).message);
      throw error;
    }
  }

  async stop(reason: Error): Promise<void> {
    const state = this.#state;
    if (state.name === 'waiting') state.unschedule();
    const done = state.name === 'running' ? state.app.destroy() : 'done' in state ? state.done : Promise.resolve();
    this.#state = { name: 'stopped', done };
    this.#stopping.abort(reason);
    await done;
  }

  get #isStopped(): boolean {
    return this.#state.name === 'stopped';
  }

  #run({ app, model, diagnosis }: Launched): void {
    if (this.#isStopped) return;
    const since = this.#owner.timer.now();
    this.#state = { name: 'running', app, since };
    this.model = model;
    this.reason = null;
    this.#owner.changed();
    void app.ended.then(({ how, wasServing }) => {
      if (this.#owner.timer.now() - since >= STEADY_AFTER) this.#crashes = 0;
      if (wasServing) this.#crashes = Math.min(this.#crashes, MAX_CRASHES - 2);
      const { lastError } = diagnosis;
      this.#crashed(`Process ${app.pid} ${how}${lastError === null ? '' : ` after "${lastError}"`}.`);
    });
  }

  #crashed(reason: string): void {
    if (this.#isStopped) return;
    const crashes = ++this.#crashes;
    const hasFailed = crashes >= MAX_CRASHES;
    const delay = hasFailed ? RETRY_FAILED_AFTER : Math.min(FIRST_BACKOFF * 2 ** (crashes - 1), LONGEST_BACKOFF);
    const restart = (): void => {
      this.restarts++;
      // A failure has been logged, and has scheduled the next attempt.
      this.start(true).catch(() => {});
    };
    this.#state = { name: 'waiting', unschedule: this.#owner.timer.schedule(delay, restart) };
    this.reason = hasFailed ? `It went down ${crashes} times in a row. ${reason}` : reason;
    this.#owner.log(`${this.reason}${reason.includes('\n') ? '\n' : ' '}Starting it again in ${delay / 1000} s.`);
    this.#owner.changed();
  }
}
