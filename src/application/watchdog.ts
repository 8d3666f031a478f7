import { type ActiveContainer, type Metric, reportFault, type Timer } from '../core/index.ts';

const CHECK_INTERVAL = 60_000;

/** Watches deactivated containers. One that is held for too long is reported, with its holders, and terminated. */
export class Watchdog {
  readonly #timer: Timer;
  readonly #metric: Metric;
  readonly #staleAfter: number;
  readonly #deactivatedAt = new Map<ActiveContainer, number>();
  #unschedule: (() => void) | null = null;

  constructor(timer: Timer, metric: Metric, staleAfter: number) {
    this.#staleAfter = staleAfter;
    this.#timer = timer;
    this.#metric = metric;
  }

  get containers(): ActiveContainer[] {
    return [...this.#deactivatedAt.keys()];
  }

  watch(container: ActiveContainer): void {
    if (container.isTerminated) return;
    this.#deactivatedAt.set(container, this.#timer.now());
    this.#update();
    void container.terminated.then(() => {
      this.#deactivatedAt.delete(container);
      this.#update();
    });
  }

  stop(): void {
    this.#deactivatedAt.clear();
    this.#update();
  }

  /** The timer runs only while there is something to watch, so it never keeps an idle process alive. */
  #update(): void {
    this.#metric.set('hotberth.deactivated_containers', this.#deactivatedAt.size);
    if (this.#deactivatedAt.size > 0) {
      this.#unschedule ??= this.#timer.schedule(CHECK_INTERVAL, () => this.#check());
    } else {
      this.#unschedule?.();
      this.#unschedule = null;
    }
  }

  #check(): void {
    this.#unschedule = null;
    for (const [container, since] of this.#deactivatedAt) {
      if (!container.isHeld || this.#timer.now() - since <= this.#staleAfter) continue;
      reportFault(
        `${container} is still held ${this.#staleAfter / 60_000} minutes after it was replaced, and is ended now.\n${container.currentState()}`,
      );
      container.terminate();
    }
    this.#update();
  }
}
