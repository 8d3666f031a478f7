import { HotberthError, type Key, reportFault } from '../core/index.ts';
import type { MessageHandler, Messenger } from '../link/index.ts';
import {
  appMessageType,
  CALL_TIMEOUT,
  Command,
  invoke,
  LifecycleService,
  type Remote,
  type ServiceCall,
  StoreService,
  type SystemEvents,
  serviceNotFound,
  stubOf,
} from '../link/protocol/index.ts';

/** Where an app's `Isolate` is kept, so that any copy of this library finds it. */
export const ISOLATE: unique symbol = Symbol.for('hotberth.isolate');

/**
 * The system's events, and the app's own pausing and resuming, whose listeners are awaited and may refuse by throwing.
 */
export interface IsolateEvents extends SystemEvents {
  pause: object;
  resume: object;
}

type Listener<T extends keyof IsolateEvents> = (event: { type: T } & IsolateEvents[T]) => unknown;

/** Runs the listeners of an event, in order. Only the agent may. */
export let announce: (isolate: Isolate, event: { type: keyof IsolateEvents }) => Promise<void>;

/** An app's way to the executive. It is the same in a process and inline. */
export class Isolate {
  readonly lifecycle: Remote<LifecycleService> = this.#stub(LifecycleService);
  readonly store: Remote<StoreService> = this.#stub(StoreService);
  readonly #messenger: Messenger | null;
  readonly #onServe: () => void;
  readonly #listeners = new Set<{ type: string; listener: Listener<never> }>();
  readonly #provided = new Map<string, object>();

  /** `onServe` hears that the app now waits to be called, which must keep a `main` app alive. */
  constructor(messenger: Messenger | null, onServe: () => void = (): void => {}) {
    this.#onServe = onServe;
    this.#messenger = messenger;
    messenger?.on(Command.CallService, (call: ServiceCall) => this.#answer(call), { concurrent: true });
  }

  /**
   * False when the app was started without Hotberth. Listeners then hear nothing, and the rest fails with `NO_HOST`.
   */
  get isHosted(): boolean {
    return this.#messenger !== null;
  }

  /** Returns how to stop listening. */
  on<T extends keyof IsolateEvents>(type: T, listener: Listener<T>): () => void {
    const entry = { type, listener };
    this.#listeners.add(entry);
    return () => this.#listeners.delete(entry);
  }

  /** Sends the executive's modules a message, and waits for nothing. */
  send(type: string, value?: unknown): void {
    this.#executive.send(appMessageType(type), value);
  }

  /** Resolves with the reply, or rejects with the handler's error. The timeout is 5 s by default; 0 is none. */
  async request<T = unknown>(type: string, value?: unknown, { timeout }: { timeout?: number } = {}): Promise<T> {
    return this.#executive.request(appMessageType(type), value, timeout);
  }

  /** Handles the executive's messages of a type, one at a time. What `handler` returns or throws is the reply. */
  onMessage<T>(type: string, handler: MessageHandler<T>): () => void {
    this.#onServe();
    return this.#messenger?.on(appMessageType(type), handler) ?? ((): void => {});
  }

  /** Null if nothing provides it now. The stub follows the service from one release of its owner to the next. */
  async service<T>(key: Key<T>): Promise<Remote<T> | null> {
    return (await this.#executive.request(Command.FindService, key.name)) ? this.#stub(key) : null;
  }

  /** Offers `service` to the executive and to other apps, until it is withdrawn or this copy of the app ends. */
  async provide<T extends object>(key: Key<T>, service: NoInfer<T>): Promise<() => Promise<void>> {
    const { name } = key;
    if (this.#provided.has(name)) throw new HotberthError('SERVICE_EXISTS', `This app already provides ${name}.`);
    this.#provided.set(name, service);
    try {
      await this.#executive.request(Command.RegisterService, name);
    } catch (error) {
      this.#provided.delete(name);
      throw error;
    }
    this.#onServe();
    return async () => {
      await this.#executive.request(Command.UnregisterService, name);
      this.#provided.delete(name);
    };
  }

  /** Pauses the whole app, as `hotberth pause` does. */
  pause(): Promise<void> {
    return this.lifecycle.pause();
  }

  resume(): Promise<void> {
    return this.lifecycle.resume();
  }

  static {
    announce = async (isolate, event) => {
      for (const { type, listener } of [...isolate.#listeners]) {
        try {
          if (type === event.type) await listener(event as never);
        } catch (error) {
          if (type === 'pause' || type === 'resume') throw error;
          reportFault(`A listener of "${type}" failed.`, error);
        }
      }
    };
  }

  get #executive(): Messenger {
    if (this.#messenger !== null) return this.#messenger;
    throw new HotberthError('NO_HOST', 'This app was not started by Hotberth. Deploy it, or check isolate.isHosted.');
  }

  #stub<T>({ name: service }: Key<T>): Remote<T> {
    return stubOf(async (method, args) =>
      this.#executive.request(Command.CallService, { service, method, args }, CALL_TIMEOUT),
    );
  }

  #answer({ service, method, args }: ServiceCall): unknown {
    const provided = this.#provided.get(service);
    if (provided === undefined) throw serviceNotFound(service);
    return invoke(service, provided, method, args);
  }
}
