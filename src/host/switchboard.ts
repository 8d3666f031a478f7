import type { ContainerActivator } from '../application/index.ts';
import {
  BindingRepository,
  BindingSetSelector,
  type CurrentContainer,
  FixedContainer,
  type RequestHandler,
  type ServerProvider,
} from '../core/index.ts';
import { Foreground, type Window } from '../executive/index.ts';
import { internalHost } from '../link/protocol/index.ts';
import { type Lineup, mapLineup, membersOf, NOTHING, type ReleaseRecord } from './generations/records.ts';
import { Members } from './observability/holders.ts';
import { Release, type ReleaseContext } from './releases/release.ts';
import { InternalRoute, StickyRoute } from './routing/routes.ts';
import type { Throttle } from './routing/throttle.ts';

/** Knows every release that runs, and which of them take the traffic. */
export class Switchboard {
  /** Hears that a release has stopped. */
  onStopped: () => void = () => {};
  readonly #activator: ContainerActivator;
  readonly #servers: readonly ServerProvider[];
  readonly #context: ReleaseContext;
  readonly #throttle: Throttle | null;
  readonly #running = new Set<Release>();
  #lineup: Lineup<Release> = NOTHING;
  #generation = 0;

  constructor(
    activator: ContainerActivator,
    servers: readonly ServerProvider[],
    context: ReleaseContext,
    throttle: Throttle | null,
  ) {
    this.#activator = activator;
    this.#servers = servers;
    this.#context = context;
    this.#throttle = throttle;
  }

  get generation(): number {
    return this.#generation;
  }

  get lineup(): Lineup<Release> {
    return this.#lineup;
  }

  get records(): Lineup {
    return mapLineup(this.#lineup, ({ record }) => record);
  }

  /** Those of the active generation, stable ones first. */
  get active(): Release[] {
    return membersOf(this.#lineup);
  }

  /** Preparing, serving, draining and stopping alike. */
  get running(): Release[] {
    return [...this.#running];
  }

  create(record: ReleaseRecord): Release {
    const release = new Release(record, this.#context);
    this.#running.add(release);
    void release.stopped.then(() => {
      this.#running.delete(release);
      this.onStopped();
    });
    return release;
  }

  /** A place where releases that are not active yet can call each other. Candidates stand in for their stable ones. */
  rehearse(lineup: Lineup<Release>): CurrentContainer {
    const bindings = new BindingRepository<RequestHandler>();
    this.#bindInternal(bindings, [
      ...new Map(membersOf(lineup).map((release) => [release.settings.name, release])).values(),
    ]);
    return new FixedContainer(this.#context.executive.timer, bindings.activate());
  }

  /** From the next request on, `lineup` serves. The releases that it replaces drain. */
  activate(generation: number, lineup: Lineup<Release>): void {
    const windowOf = (release: Release): Window<Release> => ({ app: release.settings.name, content: release });
    const background = lineup.candidates.map(({ release, share, token }) => ({ ...windowOf(release), share, token }));
    const arrangement = this.#context.executive.get(Foreground).arrange(lineup.releases.map(windowOf), background);
    const builder = this.#activator.newContainerBuilder();
    builder.serverProviders().install(...this.#servers);
    const selector = this.#throttle?.install(builder, arrangement.selector) ?? arrangement.selector;
    builder.modules().install((binder) => binder.value(BindingSetSelector, selector));
    builder.modules().install((binder) => binder.value(Members, new WeakSet(membersOf(lineup))));
    for (const [name, releases] of arrangement.sets) {
      const bindings = builder.serverBindings(name);
      for (const release of releases) {
        const handler = background.length > 0 ? new StickyRoute(release, arrangement) : release;
        for (const pattern of release.settings.bind) bindings.bind(pattern, handler);
      }
      this.#bindInternal(builder.clientBindings(name), releases);
    }
    this.#activator.activateContainer(builder);

    const members = new Set(membersOf(lineup));
    for (const release of members) release.serve(lineup.releases.includes(release), arrangement.originOf(release));
    for (const release of this.active) if (!members.has(release)) release.retire(this.#generation);
    this.#lineup = lineup;
    this.#generation = generation;
  }

  /** The active releases drain, and those that are still starting are given up. */
  shutDown(reason: Error): void {
    for (const release of this.#running) {
      if (release.phase.name === 'preparing') void release.stop(reason);
      else release.retire(this.#generation);
    }
  }

  /** Only what some app uses is bound: a release that no binding leads to need not wait for its generation to end. */
  #bindInternal(bindings: BindingRepository<RequestHandler>, releases: readonly Release[]): void {
    const used = new Set(releases.flatMap(({ settings }) => settings.uses));
    for (const release of releases) {
      const { name } = release.settings;
      if (used.has(name))
        bindings.bind(`http://${internalHost(name)}/*`, new InternalRoute(release, this.#context.current));
    }
  }
}
