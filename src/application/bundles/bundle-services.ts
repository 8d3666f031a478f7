import { HotberthError, type Key } from '../../core/index.ts';
import type { Services } from './bundle.ts';

export class BundleServices implements Services {
  readonly #registrations = new Set<{ name: string; service: unknown }>();

  /** Returns how to withdraw it. */
  register({ name }: Key<unknown>, service: unknown): () => void {
    const registration = { name, service };
    this.#registrations.add(registration);
    return () => void this.#registrations.delete(registration);
  }

  hasService(key: Key<unknown>): boolean {
    return [...this.#registrations].some(({ name }) => name === key.name);
  }

  getService<T>(key: Key<T>): T {
    const registration = [...this.#registrations].findLast(({ name }) => name === key.name);
    if (registration !== undefined) return registration.service as T;
    throw new HotberthError(
      'DEPENDENCY_MISSING',
      `No running bundle offers the service ${key.name}. Start the one that does first, or name it in "preinstall".`,
    );
  }
}
