/** Measures how long a value has stayed the same, by sampling it at intervals. It never overestimates. */
export class StallTimer {
  #mark: string | number | null = null;
  #elapsed = 0;

  /** Returns for how long `mark` has been what it is. Null stands for nothing to wait for. */
  tick(mark: string | number | null, interval: number): number {
    this.#elapsed = mark !== null && mark === this.#mark ? this.#elapsed + interval : 0;
    this.#mark = mark;
    return mark === null ? -1 : this.#elapsed;
  }
}
