import { EventEmitter } from 'node:events';
import { isPendingTimer } from '../../http/internals/index.ts';

const FIRST_SWEEP_AT = 256;

/** The methods by which things are ended, the most forceful first. */
const ENDINGS = ['terminate', 'kill', 'destroy', 'close', 'disable', 'disconnect'];

/** The signs by which the things that keep a process alive say that they no longer do. */
interface Vital {
  destroyed?: boolean;
  listening?: boolean;
  exitCode?: number | null;
}

/**
 * The timers, sockets, servers and processes that a bundle has opened, to be ended with it as an exit would end them.
 * They are held weakly: whatever is still open, Node itself keeps alive.
 */
export class Belongings {
  #items: WeakRef<object>[] = [];
  #sweepAt = FIRST_SWEEP_AT;
  #hasEnded = false;

  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  /** Whether any of them would keep a process from exiting. */
  get isBusy(): boolean {
    return this.#items.some((reference) => {
      const item = reference.deref() ?? {};
      if (isPendingTimer(item)) return item.hasRef();
      const { destroyed, listening, exitCode } = item as Vital;
      return destroyed === false || listening === true || exitCode === null;
    });
  }

  add<T>(item: T): T {
    if (typeof item !== 'object' || item === null) return item;
    // Not at once: its maker has yet to add the listeners that must not hear of it.
    if (this.#hasEnded) process.nextTick(end, item);
    else if (this.#items.push(new WeakRef(item)) >= this.#sweepAt) {
      this.#items = this.#items.filter((kept) => kept.deref() !== undefined);
      this.#sweepAt = Math.max(FIRST_SWEEP_AT, 2 * this.#items.length);
    }
    return item;
  }

  endAll(): void {
    this.#hasEnded = true;
    for (const item of this.#items.splice(0)) end(item.deref());
  }
}

function end(item: object | undefined): void {
  // A process that has exited does not hear its sockets close, and so does not try to reconnect.
  if (item instanceof EventEmitter) item.removeAllListeners().on('error', () => {});
  const methods = (item ?? {}) as Record<string, ((signal?: string) => unknown) | undefined>;
  const name = ENDINGS.find((candidate) => typeof methods[candidate] === 'function');
  try {
    if (name !== undefined) methods[name]?.(...(name === 'kill' ? ['SIGKILL'] : []));
  } catch {
    // It had already ended.
  }
}
