import {
  ActiveContainer,
  BindingRepository,
  type BindingSet,
  BindingSetSelector,
  type Cleanups,
  type ClientProvider,
  DEFAULT_BINDING_SET,
  type RequestHandler,
  type ServerProvider,
  type SharedResource,
  Timer,
} from '../core/index.ts';
import type { BundleInstaller } from './bundles/bundle.ts';
import { forwardMetrics } from './defaults.ts';
import { type Module, Scope } from './injector.ts';

type Repositories = Map<string, BindingRepository<RequestHandler>>;

/** The components of one kind that a container is to hold. Installing one twice installs it once. */
export class Repository<T> implements Iterable<T> {
  readonly #items = new Set<T>();

  install(...items: T[]): this {
    for (const item of items) this.#items.add(item);
    return this;
  }

  uninstall(...items: T[]): this {
    for (const item of items) this.#items.delete(item);
    return this;
  }

  [Symbol.iterator](): Iterator<T> {
    return this.#items.values();
  }
}

/** Builds the container that `builder` describes now. Later changes to the builder do not reach it. */
export let freeze: (
  builder: ContainerBuilder,
  name: string,
  parent: Scope,
  application: SharedResource,
  cleanups: Cleanups,
) => ActiveContainer;

/** The servers, clients and handlers that a container built from `builder` would hold. */
export let componentsOf: (builder: ContainerBuilder) => SharedResource[];

/** Describes the next container. It takes no reference: the container does, on activation. */
export class ContainerBuilder {
  /** Anything; it comes back on the `DeactivatedContainer`. */
  appContext: unknown;

  readonly #bundles: BundleInstaller;
  readonly #modules = new Repository<Module>();
  readonly #servers = new Repository<ServerProvider>();
  readonly #clients = new Repository<ClientProvider>();
  readonly #serverBindings: Repositories = new Map();
  readonly #clientBindings: Repositories = new Map();

  constructor(bundles: BundleInstaller) {
    this.#bundles = bundles;
  }

  /** The application's installer. Bundles outlive containers, so the application uninstalls them. */
  bundles(): BundleInstaller {
    return this.#bundles;
  }

  /** They make up the container's scope, below the application's. */
  modules(): Repository<Module> {
    return this.#modules;
  }

  serverProviders(): Repository<ServerProvider> {
    return this.#servers;
  }

  /** For clients that must be held although no binding leads to them. A bound client is held anyway. */
  clientProviders(): Repository<ClientProvider> {
    return this.#clients;
  }

  /** Where requests from servers go. */
  serverBindings(setName: string = DEFAULT_BINDING_SET): BindingRepository<RequestHandler> {
    return repositoryIn(this.#serverBindings, setName);
  }

  /** Where child requests go. */
  clientBindings(setName: string = DEFAULT_BINDING_SET): BindingRepository<RequestHandler> {
    return repositoryIn(this.#clientBindings, setName);
  }

  static {
    componentsOf = (builder) => {
      const bindings = [...builder.#serverBindings.values(), ...builder.#clientBindings.values()];
      const handlers = bindings.flatMap((repository) => Array.from(repository, ([, handler]) => handler));
      return [...builder.#servers, ...builder.#clients, ...handlers];
    };
    freeze = (builder, name, parent, application, cleanups) => {
      builder.serverBindings();
      builder.clientBindings();
      const scope = new Scope(parent, [forwardMetrics, ...builder.#modules]);
      try {
        return new ActiveContainer({
          name,
          servers: [...builder.#servers],
          serverBindings: activateAll(builder.#serverBindings),
          clientBindings: activateAll(builder.#clientBindings),
          owners: [...builder.#clients, scope, application],
          selector: scope.get(BindingSetSelector),
          provider: scope,
          timer: scope.get(Timer),
          appContext: builder.appContext,
          cleanups,
        });
      } finally {
        scope.release();
      }
    };
  }
}

function repositoryIn(repositories: Repositories, name: string): BindingRepository<RequestHandler> {
  const repository = repositories.get(name) ?? new BindingRepository<RequestHandler>();
  repositories.set(name, repository);
  return repository;
}

function activateAll(repositories: Repositories): Map<string, BindingSet<RequestHandler>> {
  return new Map(Array.from(repositories, ([name, repository]) => [name, repository.activate()]));
}
