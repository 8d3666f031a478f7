import { HotberthError } from '../errors.ts';
import type { Key, Provider } from '../key.ts';
import { reportFault } from '../report.ts';
import { trackCleanup } from './cleanups.ts';
import { AbstractResource, type SharedResource } from './resource.ts';

/** Holds many resources as one, and lets go of them in the order they were added. */
export class ResourcePool extends AbstractResource {
  readonly #provider: Provider | undefined;
  readonly #drops: (() => void)[] = [];

  constructor(provider?: Provider) {
    super();
    this.#provider = provider;
  }

  /** Takes over the creator's reference: the caller must not release `resource`. */
  add<T extends SharedResource>(resource: T): T {
    this.#checkAlive();
    this.#drops.push(() => trackCleanup(resource, resource.release()));
    return resource;
  }

  /** Takes a reference of its own. */
  retain<T extends SharedResource>(resource: T, context: unknown = this): T {
    this.#checkAlive();
    const reference = resource.refer(context);
    this.#drops.push(() => trackCleanup(resource, reference.close()));
    return resource;
  }

  /** Injects the value of `key`, then adds it. Bind the key as `transient`, so that the pool is its creator. */
  get<T extends SharedResource>(key: Key<T>): T {
    if (this.#provider === undefined) {
      throw new HotberthError('ILLEGAL_STATE', `This pool cannot supply ${key}. Pass an injector to its constructor.`);
    }
    this.#checkAlive();
    return this.add(this.#provider.get(key));
  }

  protected override destroy(): void {
    for (const drop of this.#drops.splice(0)) {
      try {
        drop();
      } catch (error) {
        // One faulty component must not keep those after it from being released.
        reportFault('A resource failed while it was being released.', error);
      }
    }
  }

  #checkAlive(): void {
    if (this.retainCount === 0) throw new HotberthError('ILLEGAL_STATE', 'This pool is destroyed. Make a new one.');
  }
}
