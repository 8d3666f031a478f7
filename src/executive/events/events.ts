import { Key, reportFault } from '../../core/index.ts';
import type { ModuleFactory } from '../module.ts';

/** The most events that may wait for one subscriber. It misses any that are posted beyond that. */
export const MAX_QUEUED = 1000;

/** How long unloading waits for subscribers to work through what is queued. */
const FLUSH_GRACE = 2000;

/** What happens in a host. A module may add its own by augmenting this interface. */
export interface HostEvents {
  generation: { generation: number; action: string; summary: string; apps: { name: string; version: string | null }[] };
  /** A deploy, rollback or the like was refused or failed, and changed nothing. */
  changeFailed: { action: string; code: string; message: string };
  crash: { app: string; reason: string; hasFailed: boolean };
  paused: { app: string };
  resumed: { app: string };
  drain: { app: string; deadline: number };
  memoryPressure: { app: string; used: number; limit: number };
  shutdown: object;
}

export type HostEvent<T extends keyof HostEvents = keyof HostEvents> = { [K in T]: { type: K } & HostEvents[K] }[T];

interface Subscription {
  type: string;
  handler(event: never): unknown;
  queue: HostEvent[];
}

/** Tells subscribers what happens in the host. */
export interface Events {
  /**
   * Subscribes, and returns a function that unsubscribes. A handler must get its events in order, each after its
   * promise for the one before has settled. A handler that is slow or throws must delay no other.
   */
  on<T extends keyof HostEvents>(type: T, handler: (event: HostEvent<T>) => unknown): () => void;
  /**
   * Must not throw, since the host posts in the middle of a change. An idle handler must be called before this returns:
   * that is how apps hear of a shutdown before they are stopped.
   */
  post(event: HostEvent): void;
  /** Resolves when every event posted so far has been handled. */
  flush(): Promise<void>;
}

export class StockEvents implements Events {
  static readonly key: Key<Events> = new Key('events');

  readonly #subscriptions = new Set<Subscription>();
  /** The queues being handled. A subscription that has ended still finishes its queue, and `flush` waits for it. */
  readonly #working = new Set<Promise<unknown>>();

  on<T extends keyof HostEvents>(type: T, handler: (event: HostEvent<T>) => unknown): () => void {
    const subscription: Subscription = { type, handler, queue: [] };
    this.#subscriptions.add(subscription);
    return () => this.#subscriptions.delete(subscription);
  }

  post(event: HostEvent): void {
    for (const subscription of [...this.#subscriptions]) {
      if (subscription.type !== event.type) continue;
      if (subscription.queue.length >= MAX_QUEUED)
        reportFault(`A subscriber is too slow, and missed a "${event.type}" event.`);
      else if (subscription.queue.push(event) === 1) this.#start(subscription);
    }
  }

  async flush(): Promise<void> {
    await Promise.all(this.#working);
  }

  #start(subscription: Subscription): void {
    const working: Promise<unknown> = work(subscription).then(() => this.#working.delete(working));
    this.#working.add(working);
  }
}

async function work({ queue, handler, type }: Subscription): Promise<void> {
  for (; queue.length > 0; queue.shift()) {
    try {
      await handler(queue[0] as never);
    } catch (error) {
      reportFault(`A subscriber to "${type}" events failed.`, error);
    }
  }
}

export const Events: typeof StockEvents = StockEvents;

export const eventsModule: ModuleFactory<Events> = {
  key: Events.key,
  load: () => new Events(),
  unload: (events) =>
    new Promise((done) => {
      const grace = setTimeout(done, FLUSH_GRACE);
      void events
        .flush()
        .then(done)
        .then(() => clearTimeout(grace));
    }),
};
