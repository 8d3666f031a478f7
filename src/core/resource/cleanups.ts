import { reportFault } from '../report.ts';
import type { Timer } from '../timer.ts';

interface Collector {
  add(work: Promise<void>, subject: string | null): Promise<void>;
}

interface Collectors {
  /** The group whose `collect` is on the call stack. */
  current: Collector | null;
  /** The groups that have unfinished cleanups. */
  readonly busy: Set<Collector>;
}

/** Kept on the process, so that a resource from another copy of this library is awaited too. */
const COLLECTORS = Symbol.for('hotberth.cleanups.v1');
if (!(COLLECTORS in process)) Object.defineProperty(process, COLLECTORS, { value: { current: null, busy: new Set() } });
const collectors: Collectors = Reflect.get(process, COLLECTORS);

/** How many times `settled` waits again for cleanups that began meanwhile. A steady flow of them must not hold it. */
const MAX_ROUNDS = 16;

/**
 * Registers what a `destroy()` or a disposal returned, if that is a promise, and reports its rejection.
 *
 * Outside `collect` there is no telling who released the resource. It may have been an unfinished cleanup, after an
 * `await`, so every group that has one waits for this too. (`AsyncLocalStorage` could tell, but slows every promise.)
 */
export function trackCleanup(subject: unknown, result: unknown): void {
  if (typeof (result as Partial<PromiseLike<unknown>> | null | undefined)?.then !== 'function') return;
  const name = String(subject);
  const work = Promise.resolve(result).then(
    () => {},
    (error: unknown) => reportFault(`${name} failed while it was being destroyed.`, error),
  );
  for (const group of collectors.current ? [collectors.current] : [...collectors.busy]) void group.add(work, name);
}

/** A group of asynchronous cleanups to wait for. A parent also waits for those of its children. */
export class Cleanups implements Collector {
  readonly #parent: Collector | null;
  readonly #pending = new Map<Promise<void>, string | null>();

  constructor(parent: Collector | null = collectors.current) {
    this.#parent = parent;
  }

  get isPending(): boolean {
    return this.#pending.size > 0;
  }

  /** Runs `action`, and takes into this group the cleanups that it starts. */
  collect<T>(action: () => T): T {
    const outer = collectors.current;
    collectors.current = this;
    try {
      return action();
    } finally {
      collectors.current = outer;
    }
  }

  /** Like `collect`, unless another group is already collecting. */
  collectByDefault(action: () => void): void {
    if (collectors.current === null) this.collect(action);
    else action();
  }

  /** Runs each step once the cleanups of the one before have finished. It is synchronous until a step starts one. */
  inOrder(steps: readonly (() => void)[]): void {
    for (const [index, step] of steps.entries()) {
      if (this.isPending) {
        const rest = this.#finish(steps.slice(index));
        void this.#parent?.add(rest, null);
        return;
      }
      this.#run(step);
    }
  }

  /** Resolves when the cleanups have finished. It never rejects. */
  async settled(): Promise<void> {
    for (let round = 0; round < MAX_ROUNDS && this.isPending; round++) await Promise.all(this.#pending.keys());
  }

  /** One line for each unfinished cleanup. */
  describe(): string[] {
    const subjects = new Set(this.#pending.values());
    return [...subjects].filter((subject) => subject !== null).map((subject) => `${subject} is still being destroyed`);
  }

  /** Returns what to wait for in place of `work`. Work without a subject only waits for other cleanups. */
  add(work: Promise<void>, subject: string | null): Promise<void> {
    const awaited = this.#parent?.add(work, subject) ?? work;
    this.#pending.set(awaited, subject);
    collectors.busy.add(this);
    void awaited.then(() => {
      this.#pending.delete(awaited);
      if (!this.isPending) collectors.busy.delete(this);
    });
    return awaited;
  }

  async #finish(steps: readonly (() => void)[]): Promise<void> {
    for (const step of steps) {
      await this.settled();
      this.#run(step);
    }
  }

  #run(step: () => void): void {
    try {
      this.collect(step);
    } catch (error) {
      // One faulty component must not keep those after it from being released.
      reportFault('A resource failed while it was being released.', error);
    }
  }
}

/** Runs `action`, and resolves when the cleanups that it starts have finished. */
export async function awaitCleanups(action: () => void): Promise<void> {
  const cleanups = new Cleanups();
  cleanups.collect(action);
  await cleanups.settled();
}

/** The parent of a group that waits for no cleanup longer than `timeout`, and reports each one that it gives up. */
export class CleanupDeadline implements Collector {
  readonly #timer: () => Timer;
  readonly #timeout: number;
  readonly #waits = new Map<Promise<void>, { readonly limited: Promise<void>; end(): void }>();

  constructor(timer: () => Timer, timeout: number) {
    this.#timer = timer;
    this.#timeout = timeout;
  }

  add(work: Promise<void>, subject: string | null): Promise<void> {
    if (subject === null) return work;
    return this.#waits.get(work)?.limited ?? this.#limit(work, subject);
  }

  /** Stops waiting for every cleanup now, so that no timer keeps the process alive. */
  giveUp(): void {
    for (const { end } of this.#waits.values()) end();
  }

  #limit(work: Promise<void>, subject: string): Promise<void> {
    let resolve = (): void => {};
    const limited = new Promise<void>((settle) => {
      resolve = settle;
    });
    const unschedule = this.#timer().schedule(this.#timeout, () => {
      reportFault(
        `${subject} is still being destroyed after ${this.#timeout / 1000} s, and is no longer waited for. ` +
          'Make its destroy() finish, or raise "destroyTimeout".',
      );
      end();
    });
    const end = (): void => {
      this.#waits.delete(work);
      unschedule();
      resolve();
    };
    this.#waits.set(work, { limited, end });
    void work.then(end);
    return limited;
  }
}
