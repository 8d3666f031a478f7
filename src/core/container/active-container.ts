import type { BindingSet } from '../binding/binding-set.ts';
import { HotberthError } from '../errors.ts';
import type { RequestHandler } from '../handler.ts';
import type { Key, Provider } from '../key.ts';
import { reportFault } from '../report.ts';
import type { Request } from '../request.ts';
import { AbstractResource, type ResourceReference, type SharedResource } from '../resource/resource.ts';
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
  /** Held as long as the container, and released after its handlers. */
  readonly owners: readonly SharedResource[];
  readonly selector: BindingSetSelector;
  readonly provider: Provider;
  readonly timer: Timer;
  readonly appContext: unknown;
}

/** One configuration. Being active is its creator's reference; each request on it holds another. */
export class ActiveContainer extends AbstractResource implements DeactivatedContainer {
  readonly config: ContainerConfig;
  readonly terminated: Promise<void>;
  readonly #parts = new ResourcePool();
  #isTerminated = false;
  #announceTermination: () => void = () => {};
  #task: (() => void) | null = null;

  constructor(config: ContainerConfig) {
    super();
    this.config = config;
    this.terminated = new Promise((resolve) => {
      this.#announceTermination = resolve;
    });
    const sets = [...config.serverBindings.values(), ...config.clientBindings.values()];
    const handlers = sets.flatMap((set) => Array.from(set, ([, handler]) => handler));
    try {
      for (const part of [...config.servers, ...handlers, ...config.owners]) this.#parts.retain(part, this);
    } catch (error) {
      this.#parts.release();
      throw error;
    }
  }

  get appContext(): unknown {
    return this.config.appContext;
  }

  get isTerminated(): boolean {
    return this.#isTerminated;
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
    return new Snapshot(this, name, server, client);
  }

  notifyTermination(task: () => void): void {
    if (this.#task !== null) {
      throw new HotberthError('ILLEGAL_STATE', `${this} already has a termination task. Await "terminated" instead.`);
    }
    this.#task = task;
    if (this.#isTerminated) task();
  }

  /** Lets go of everything, whoever still holds this container. Only a watchdog calls it early. */
  terminate(): void {
    if (this.#isTerminated) return;
    this.#parts.release();
    this.#isTerminated = true;
    this.#announceTermination();
    try {
      this.#task?.();
    } catch (error) {
      reportFault(`The termination task of ${this} threw.`, error);
    }
  }

  override toString(): string {
    return this.config.name;
  }

  protected override destroy(): void {
    this.terminate();
  }
}

class Snapshot extends AbstractResource implements Container {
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
