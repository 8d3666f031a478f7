import { toError } from '../../core/index.ts';
import { Events, Lifecycle } from '../../executive/index.ts';
import type { HostParts } from '../deploy/host-parts.ts';
import { membersOf, nameOf } from '../generations/records.ts';
import type { Head } from './head.ts';
import type { Membership } from './membership.ts';

/** Makes a pause on one host hold on all, through the list in the head. */
export class Pauses {
  readonly #parts: HostParts;
  readonly #membership: Membership;
  readonly #lifecycle: Lifecycle;
  /** What the head last said of each app. It is acted on once, so that a hook that refuses is not run each second. */
  readonly #adopted = new Map<string, boolean>();
  /** The changes under way. Sharing one that came from the head could undo a later one. */
  readonly #changing: { name: string; wasPaused: boolean }[] = [];

  constructor(parts: HostParts, membership: Membership) {
    const { executive } = parts;
    this.#parts = parts;
    this.#membership = membership;
    this.#lifecycle = executive.get(Lifecycle.key);
    // An app may also pause itself.
    for (const type of ['paused', 'resumed'] as const) {
      executive.get(Events.key).on(type, ({ app }) => {
        if (!this.#changeOf(app)) this.#inBackground(app, () => this.#share(app));
      });
    }
  }

  /** The apps that are paused on this host. A change counts only once no hook can refuse it. */
  get here(): string[] {
    return this.#names.filter((name) => this.#isPaused(name));
  }

  /** Runs `change`, which pauses or resumes an app here, and tells the fleet. */
  make(name: string, change: () => Promise<boolean>): Promise<boolean> {
    return this.#during(name, async () => {
      const changed = await change();
      await this.#share(name);
      return changed;
    });
  }

  adopt({ paused }: Head): void {
    for (const name of this.#names) {
      const isPaused = paused.includes(name);
      if (this.#changeOf(name) || this.#adopted.get(name) === isPaused) continue;
      this.#adopted.set(name, isPaused);
      this.#inBackground(name, () => this.#lifecycle.setPaused(name, isPaused));
    }
  }

  get #names(): string[] {
    return [...new Set(membersOf(this.#parts.router.records).map(nameOf))];
  }

  #changeOf(app: string): { wasPaused: boolean } | undefined {
    return this.#changing.find(({ name }) => name === app);
  }

  #isPaused(name: string): boolean {
    return this.#changeOf(name)?.wasPaused ?? this.#lifecycle.isPaused(name);
  }

  async #share(name: string): Promise<void> {
    const isPaused = this.#lifecycle.isPaused(name);
    // If the fleet is not told, or another host has the last word, this one goes by the head again.
    this.#adopted.delete(name);
    await this.#membership.update((head) => {
      if (head === null || head.paused.includes(name) === isPaused) return null;
      return { ...head, paused: isPaused ? [...head.paused, name] : head.paused.filter((other) => other !== name) };
    });
  }

  async #during<T>(name: string, work: () => Promise<T>): Promise<T> {
    const change = { name, wasPaused: this.#isPaused(name) };
    this.#changing.push(change);
    try {
      return await work();
    } finally {
      this.#changing.splice(this.#changing.indexOf(change), 1);
      this.#membership.roster.announce();
    }
  }

  #inBackground(app: string, work: () => Promise<unknown>): void {
    this.#during(app, work).catch((error: unknown) => this.#parts.logs.host(toError(error).message, app));
  }
}
