import type { Timer } from '../../core/index.ts';

/** Runs a task whenever it is asked to, and after each quiet `interval`. Runs never overlap, and must not reject. */
export class Poller {
  readonly #timer: Timer;
  readonly #interval: number;
  readonly #task: () => Promise<void>;
  #running: Promise<void> | null = null;
  #isDue = false;
  #isStopped = false;
  #unschedule: () => void = () => {};

  constructor(timer: Timer, interval: number, task: () => Promise<void>) {
    this.#timer = timer;
    this.#interval = interval;
    this.#task = task;
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  /** Runs it now, or when the run that is under way has ended. */
  async poll(): Promise<void> {
    this.#isDue = true;
    if (!this.#isStopped) this.#running ??= this.#run();
    await this.#running;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#unschedule();
    await this.#running;
  }

  async #run(): Promise<void> {
    this.#unschedule();
    while (this.#isDue && !this.#isStopped) {
      this.#isDue = false;
      await this.#task();
    }
    this.#running = null;
    if (!this.#isStopped) this.#unschedule = this.#timer.schedule(this.#interval, () => void this.poll());
  }
}
