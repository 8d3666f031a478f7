/** Measures how long something has stayed the same, by being asked at intervals. It is never ahead of the truth. */
export class Stopwatch {
  #mark: string | number | null = null;
  #elapsed = 0;

  /** Returns for how long `mark` has been what it is. Null stands for nothing to wait for. */
  tick(mark: string | number | null, interval: number): number {
    this.#elapsed = mark !== null && mark === this.#mark ? this.#elapsed + interval : 0;
    this.#mark = mark;
    return mark === null ? -1 : this.#elapsed;
  }
}
