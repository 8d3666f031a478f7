import type { ContainerActivator } from '../application/application.ts';
import type { ServerProvider } from '../core/provider.ts';
import type { ReleaseRecord } from './generations/records.ts';
import { Release, type ReleaseContext } from './releases/release.ts';

/** Knows every release that runs, and which of them take the traffic. */
export class Switchboard {
  readonly #activator: ContainerActivator;
  readonly #server: ServerProvider;
  readonly #context: ReleaseContext;
  readonly #onStopped: () => void;
  readonly #running = new Set<Release>();
  #active: readonly Release[] = [];
  #generation = 0;

  constructor(activator: ContainerActivator, server: ServerProvider, context: ReleaseContext, onStopped: () => void) {
    this.#activator = activator;
    this.#server = server;
    this.#context = context;
    this.#onStopped = onStopped;
  }

  get generation(): number {
    return this.#generation;
  }

  get active(): readonly Release[] {
    return this.#active;
  }

  /** Starting, active, draining and stopping alike. */
  get running(): Release[] {
    return [...this.#running];
  }

  create(record: ReleaseRecord): Release {
    const release = new Release(record, this.#context);
    this.#running.add(release);
    void release.stopped.then(() => {
      this.#running.delete(release);
      this.#onStopped();
    });
    return release;
  }

  /** From the next request on, `releases` serve. Those that they replace drain. */
  activate(generation: number, releases: readonly Release[]): void {
    const builder = this.#activator.newContainerBuilder();
    builder.serverProviders().install(this.#server);
    for (const release of releases) {
      for (const pattern of release.settings.bind) builder.serverBindings().bind(pattern, release);
    }
    this.#activator.activateContainer(builder);
    for (const release of this.#active) if (!releases.includes(release)) release.retire(this.#generation);
    this.#active = releases;
    this.#generation = generation;
  }

  /** The active releases drain, and those that are still starting are given up. */
  shutDown(reason: Error): void {
    for (const release of this.#running) {
      if (this.#active.includes(release)) release.retire(this.#generation);
      else if (release.phase.name === 'live') void release.stop(reason);
    }
  }
}
