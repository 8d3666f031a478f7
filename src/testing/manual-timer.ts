import type { Timer } from '../core/index.ts';

interface Task {
  due: number;
  run: () => void;
}

/** A timer that moves only when told to. */
export class ManualTimer implements Timer {
  #now: number;
  readonly #tasks = new Set<Task>();

  constructor(now = 0) {
    this.#now = now;
  }

  /** How many tasks are waiting. */
  get pending(): number {
    return this.#tasks.size;
  }

  now(): number {
    return this.#now;
  }

  schedule(delay: number, run: () => void): () => void {
    const task = { due: this.#now + Math.max(0, delay), run };
    this.#tasks.add(task);
    return () => this.#tasks.delete(task);
  }

  /** Moves time on, and runs each task that falls due at its own moment, earliest first. */
  advance(milliseconds: number): void {
    const end = this.#now + milliseconds;
    for (let task = this.#firstDueBy(end); task !== undefined; task = this.#firstDueBy(end)) {
      this.#tasks.delete(task);
      this.#now = task.due;
      task.run();
    }
    this.#now = end;
  }

  #firstDueBy(end: number): Task | undefined {
    let first: Task | undefined;
    for (const task of this.#tasks) if (task.due <= end && (first === undefined || task.due < first.due)) first = task;
    return first;
  }
}
