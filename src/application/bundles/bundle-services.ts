import { HotberthError, type Key } from '../../core/index.ts';
import type { Services } from './bundle.ts';

export class BundleServices implements Services {
  readonly #offers = new Set<{ name: string; service: unknown }>();

  /** Returns how to withdraw it. */
  register({ name }: Key<unknown>, service: unknown): () => void {
    const offer = { name, service };
    this.#offers.add(offer);
    return () => void this.#offers.delete(offer);
  }

  hasService(key: Key<unknown>): boolean {
    return [...this.#offers].some(({ name }) => name === key.name);
  }

  getService<T>(key: Key<T>): T {
    const offer = [...this.#offers].findLast(({ name }) => name === key.name);
    if (offer !== undefined) return offer.service as T;
    throw new HotberthError(
      'DEPENDENCY_MISSING',
      `No running bundle offers the service ${key.name}. Start the one that does first, or name it in "preinstall".`,
    );
  }
}
