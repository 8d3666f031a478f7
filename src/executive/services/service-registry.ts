import { deserialize, serialize } from 'node:v8';
import { HotberthError, Key, toError } from '../../core/index.ts';
import {
  CALL_TIMEOUT,
  Command,
  invoke,
  type Remote,
  type ServiceCall,
  serviceNotFound,
  stubOf,
} from '../../link/protocol/index.ts';
import type { ApplicationProxy } from '../isolates/application-proxy.ts';
import { IsolateFactory } from '../isolates/isolate-factory.ts';
import type { ModuleFactory } from '../module.ts';

const MAX_SERVICES_PER_APP = 256;

/** Gives the service as one caller sees it. The caller is an app's name, or null for the executive. */
export type ServiceFor<T> = (caller: string | null) => T;

type Owner = ApplicationProxy | ServiceFor<object>;

/** The services of the executive and of every app, by name. A call looks the owner up anew, so it follows a deploy. */
export class ServiceRegistry {
  static readonly key: Key<ServiceRegistry> = new Key('services');

  /** A name has several owners only while they are instances or releases of one app. */
  readonly #owners = new Map<string, Owner[]>();

  names(): string[] {
    return [...this.#owners.keys()].sort();
  }

  /** Returns how to withdraw it. Nobody else can. */
  register<T extends object>(key: Key<T>, service: NoInfer<T>): () => void {
    return this.registerFor(key, () => service);
  }

  /** For a service that must know who is calling. */
  registerFor<T extends object>({ name }: Key<T>, serviceFor: ServiceFor<NoInfer<T>>): () => void {
    this.#add(name, serviceFor);
    return () => this.#remove(name, serviceFor);
  }

  /** Null if nothing provides it now. Arguments and results are copied, also when the service is in this process. */
  lookup<T>({ name: service }: Key<T>): Remote<T> | null {
    if (!this.#owners.has(service)) return null;
    return stubOf(async (method, args) => copyOf(await this.#call({ service, method, args: copyOf(args) }, null)));
  }

  /** Lets `app` use and provide services. Returns how to withdraw all that it provides. */
  attach(app: ApplicationProxy): () => void {
    const { messenger } = app;
    const provided = new Set<string>();
    messenger.on(Command.FindService, (name: string) => this.#owners.has(name));
    messenger.on(Command.CallService, (call: ServiceCall) => this.#call(call, app.name), { concurrent: true });
    messenger.on(Command.RegisterService, (name: string) => {
      if (provided.size >= MAX_SERVICES_PER_APP) {
        throw new HotberthError('LIMIT_EXCEEDED', `An app may provide at most ${MAX_SERVICES_PER_APP} services.`);
      }
      this.#add(name, app);
      provided.add(name);
    });
    messenger.on(Command.UnregisterService, (name: string) => {
      if (!provided.delete(name)) throw new HotberthError('SERVICE_NOT_FOUND', `${app.name} does not provide ${name}.`);
      this.#remove(name, app);
    });
    return () => {
      for (const name of provided) this.#remove(name, app);
    };
  }

  #add(name: string, owner: Owner): void {
    const owners = this.#owners.get(name) ?? [];
    const [first] = owners;
    if (
      first !== undefined &&
      (typeof first === 'function' || typeof owner === 'function' || first.name !== owner.name)
    ) {
      const holder = typeof first === 'function' ? 'The executive' : first.name;
      throw new HotberthError('SERVICE_EXISTS', `${holder} already provides the service ${name}. Choose another key.`);
    }
    this.#owners.set(name, [...owners, owner]);
  }

  #remove(name: string, owner: Owner): void {
    const rest = (this.#owners.get(name) ?? []).filter((other) => other !== owner);
    if (rest.length > 0) this.#owners.set(name, rest);
    else this.#owners.delete(name);
  }

  #call(call: ServiceCall, caller: string | null): unknown {
    const alive = (this.#owners.get(call.service) ?? []).filter(
      (owner) => typeof owner === 'function' || owner.isAlive,
    );
    // A release that is still starting may yet fail, and one that drains is about to go.
    const current = alive.filter(
      (owner) => typeof owner === 'function' || (owner.state !== 'loaded' && owner.context.isCurrent?.()),
    );
    const owner = current[0] ?? alive[0];
    if (owner === undefined) throw serviceNotFound(call.service);
    // To the back of the line, so that instances take turns.
    this.#remove(call.service, owner);
    this.#add(call.service, owner);
    if (typeof owner === 'function') return invoke(call.service, owner(caller), call.method, call.args);
    return owner.messenger.request(Command.CallService, call, CALL_TIMEOUT);
  }
}

/** As a message would copy it: `structuredClone` turns a Buffer into a plain array, and throws another error. */
function copyOf<T>(value: T): T {
  try {
    return deserialize(serialize(value));
  } catch (cause) {
    const message = `A service takes and returns only what structuredClone() can copy: ${toError(cause).message}`;
    throw new HotberthError('ILLEGAL_ARGUMENT', message, { cause });
  }
}

export const servicesModule: ModuleFactory<ServiceRegistry> = {
  key: ServiceRegistry.key,
  load(context) {
    const registry = new ServiceRegistry();
    context.get(IsolateFactory.key).watch((app) => registry.attach(app));
    return registry;
  },
};
