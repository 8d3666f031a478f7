import { EventEmitter } from 'node:events';
import { isPendingTimer } from '../../http/internals/index.ts';

const FIRST_SWEEP_AT = 256;

/** The methods that close a handle, the most forceful first. */
const CLOSE_METHODS = ['terminate', 'kill', 'destroy', 'close', 'disable', 'disconnect'];

/** The properties by which a socket, a server or a child process shows whether it is still open. */
interface LivenessFlags {
  destroyed?: boolean;
  listening?: boolean;
  exitCode?: number | null;
}

/**
 * The timers, sockets, servers and processes that a bundle has opened, to be ended with it as an exit would end them.
 * They are held weakly: whatever is still open, Node itself keeps alive.
 */
export class OpenHandles {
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
      const { destroyed, listening, exitCode } = item as LivenessFlags;
      return destroyed === false || listening === true || exitCode === null;
    });
  }

  add<T>(item: T): T {
    if (typeof item !== 'object' || item === null) return item;
    // Close it on the next tick, so that the listeners which its creator is about to add are removed too.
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
  // Remove the listeners first, as an exit would: code that sees its socket close may try to reconnect.
  if (item instanceof EventEmitter) item.removeAllListeners().on('error', () => {});
  const methods = (item ?? {}) as Record<string, ((signal?: string) => unknown) | undefined>;
  const name = CLOSE_METHODS.find((candidate) => typeof methods[candidate] === 'function');
  try {
    if (name !== undefined) methods[name]?.(...(name === 'kill' ? ['SIGKILL'] : []));
  } catch {
    // It had already ended.
  }
}
