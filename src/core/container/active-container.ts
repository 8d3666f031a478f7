import type { BindingSet } from '../binding/binding-set.ts';
import { HotberthError } from '../errors.ts';
import type { RequestHandler } from '../handler.ts';
import type { Key, Provider } from '../key.ts';
import { reportFault } from '../report.ts';
import type { Request } from '../request.ts';
import { Cleanups } from '../resource/cleanups.ts';
import {
  AbstractResource,
  awaitDestructionIn,
  type ResourceReference,
  type SharedResource,
} from '../resource/resource.ts';
import { ResourcePool } from '../resource/resource-pool.ts';
import type { Timer } from '../timer.ts';
import { type Uri, withoutQuery } from '../uri.ts';
import type { BindingSetSelector, Container, DeactivatedContainer, RequestOrigin } from './container.ts';

type Bindings = BindingSet<RequestHandler>;

export interface ContainerConfig {
  readonly name: string;
  readonly servers: readonly SharedResource[];
  readonly serverBindings: ReadonlyMap<string, Bindings>;
  readonly clientBindings: ReadonlyMap<string, Bindings>;
  /** Held as long as the container. Each is released once the handlers and the owners before it are destroyed. */
  readonly owners: readonly SharedResource[];
  readonly selector: BindingSetSelector;
  readonly provider: Provider;
  readonly timer: Timer;
  readonly appContext: unknown;
  /** The application's group, which also waits for what this container's parts do when they are destroyed. */
  readonly cleanups: Cleanups;
}

/** One configuration. Its creator's reference lasts while it is active, and each request on it holds another. */
export class ActiveContainer extends AbstractResource implements DeactivatedContainer {
  readonly config: ContainerConfig;
  readonly terminated: Promise<void>;
  /** What it holds, in the order of release. */
  readonly #stages: ResourcePool[] = [];
  readonly #cleanups: Cleanups;
  #state: 'held' | 'releasing' | 'terminated' = 'held';
  #announceTermination: () => void = () => {};
  #task: (() => void) | null = null;

  constructor(config: ContainerConfig) {
    super();
    this.config = config;
    this.#cleanups = new Cleanups(config.cleanups);
    this.terminated = new Promise((resolve) => {
      this.#announceTermination = resolve;
    });
    const sets = [...config.serverBindings.values(), ...config.clientBindings.values()];
    const handlers = sets.flatMap((set) => Array.from(set, ([, handler]) => handler));
    try {
      this.#hold([...config.servers, ...handlers]);
      for (const owner of config.owners) this.#hold([owner]);
    } catch (error) {
      for (const stage of this.#stages) stage.release();
      throw error;
    }
  }

  get appContext(): unknown {
    return this.config.appContext;
  }

  get isTerminated(): boolean {
    return this.#state === 'terminated';
  }

  /** False once it has begun to release its parts. */
  get isHeld(): boolean {
    return this.#state === 'held';
  }

  newReference(uri: Uri, origin?: RequestOrigin): Container {
    const name = this.config.selector.select(uri, origin);
    if (name === null || name === undefined) {
      throw new HotberthError('NO_BINDING_SET_SELECTED', `The selector chose no binding set for ${withoutQuery(uri)}.`);
    }
    const server = this.config.serverBindings.get(name);
    const client = this.config.clientBindings.get(name);
    if (server === undefined || client === undefined) {
      throw new HotberthError(
        'BINDING_SET_NOT_FOUND',
        `The selector chose "${name}", but it is not a binding set. Call both serverBindings() and clientBindings() with it.`,
      );
    }
    return new RequestContainer(this, name, server, client);
  }

  notifyTermination(task: () => void): void {
    if (this.#task !== null) {
      throw new HotberthError('ILLEGAL_STATE', `${this} already has a termination task. Await "terminated" instead.`);
    }
    this.#task = task;
    if (this.isTerminated) task();
  }

  /** Releases every part. Only the watchdog calls it while requests still hold this container. */
  terminate(): void {
    if (!this.isHeld) return;
    this.#state = 'releasing';
    const releases = this.#stages.map((stage) => (): void => stage.release());
    this.#cleanups.inOrder([...releases, (): void => this.#finish()]);
  }

  override currentState(depth?: number): string {
    if (this.#state !== 'releasing') return super.currentState(depth);
    return [`${this}: waits for its parts`, ...this.#cleanups.describe()].join('\n  ');
  }

  override toString(): string {
    return this.config.name;
  }

  protected override destroy(): void {
    this.terminate();
  }

  #hold(parts: readonly SharedResource[]): void {
    const stage = new ResourcePool();
    this.#stages.push(stage);
    for (const part of parts) awaitDestructionIn(this.config.cleanups, stage.retain(part, this));
  }

  #finish(): void {
    this.#state = 'terminated';
    this.#announceTermination();
    try {
      this.#task?.();
    } catch (error) {
      reportFault(`The termination task of ${this} threw.`, error);
    }
  }
}

/** The `Container` that one root request and its children see: an active container, fixed to one binding set. */
class RequestContainer extends AbstractResource implements Container {
  readonly timer: Timer;
  readonly bindingSetName: string;
  readonly #provider: Provider;
  readonly #hold: ResourceReference;
  readonly #server: Bindings;
  readonly #client: Bindings;

  constructor(container: ActiveContainer, bindingSetName: string, server: Bindings, client: Bindings) {
    super();
    this.timer = container.config.timer;
    this.bindingSetName = bindingSetName;
    this.#provider = container.config.provider;
    this.#hold = container.refer(this);
    this.#server = server;
    this.#client = client;
  }

  resolveHandler(request: Request): RequestHandler | null {
    const match = (request.isServerRequest ? this.#server : this.#client).match(request.uri);
    request.bindingMatch = match;
    return match === null ? null : match.target;
  }

  get<T>(key: Key<T>): T {
    return this.#provider.get(key);
  }

  override toString(): string {
    return `Snapshot on binding set "${this.bindingSetName}"`;
  }

  protected override destroy(): void {
    this.#hold.close();
  }
}
