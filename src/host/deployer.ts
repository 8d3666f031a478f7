import { availableParallelism } from 'node:os';
import { HotberthError, toError } from '../core/errors.ts';
import type { Timer } from '../core/timer.ts';
import type { Reporter } from './api.ts';
import type { GenerationStore } from './generations/generation-store.ts';
import { checkTogether, type Plan } from './generations/plans.ts';
import { isSameRelease, nameOf, type ReleaseRecord } from './generations/records.ts';
import type { Janitor } from './releases/janitor.ts';
import type { Release } from './releases/release.ts';
import type { Switchboard } from './switchboard.ts';

/** More apps than this starting at once would only slow each other towards their start timeouts. */
const MAX_STARTING = 4 * availableParallelism();

/** Makes a plan real: install, start, commit, activate. A failure before the commit changes nothing. */
export class Deployer {
  readonly #switchboard: Switchboard;
  readonly #generations: GenerationStore;
  readonly #janitor: Janitor;
  readonly #timer: Timer;
  #stopReason: Error | null = null;

  constructor(switchboard: Switchboard, generations: GenerationStore, janitor: Janitor, timer: Timer) {
    this.#switchboard = switchboard;
    this.#generations = generations;
    this.#janitor = janitor;
    this.#timer = timer;
  }

  /** Brings the stored generation back. Its requests wait for its apps, and an app that fails holds up no other. */
  resume(expectsDeploy: boolean): { installed: Promise<unknown>; started: Promise<void> } {
    const [stored] = this.#generations.all;
    const releases = (stored?.releases ?? []).map((record) => this.#switchboard.create(record));
    // With no container, clients get 503 and try again. An empty one would tell them that there is nothing here.
    if (stored !== undefined || !expectsDeploy) this.#switchboard.activate(stored?.number ?? 0, releases);
    const installed = Promise.allSettled(releases.map((release) => release.install()));
    return { installed, started: inTurns(releases, (release) => release.resume()) };
  }

  /** Returns false, and makes no generation, if the plan is what already runs. */
  async apply(plan: Plan, reporter: Reporter, sources?: ReadonlyMap<string, string>): Promise<boolean> {
    const { active } = this.#switchboard;
    const number = this.#generations.nextNumber;
    const keptFor = (record: ReleaseRecord): Release | undefined => active.find((r) => isSameRelease(r.record, record));
    const retired = active.filter((release) => !plan.releases.some((record) => keptFor(record) === release));
    if (retired.length === 0 && plan.releases.length === active.length) return false;
    checkTogether(plan.releases);

    const releases = plan.releases.map(
      (record) => keptFor(record) ?? this.#switchboard.create({ ...record, tree: `${nameOf(record)}@${number}` }),
    );
    const warnings = Promise.all(retired.map(({ record }) => this.#janitor.checkWritten(record)));
    await this.#switchTo(number, releases, reporter, sources, () => {
      const { action, summary, origin = number } = plan;
      const time = new Date(this.#timer.now()).toISOString();
      reporter.progress(`Committing generation ${number}`);
      return this.#generations.commit({
        number,
        time,
        action,
        summary,
        origin,
        releases: releases.map((r) => r.record),
      });
    });
    for (const warning of await warnings) if (warning !== null) reporter.warning(warning);
    return true;
  }

  /** Replaces the processes of `old` as a deploy would, in the same tree and the same generation. */
  async restart(old: readonly Release[], reporter: Reporter): Promise<void> {
    const { active, generation } = this.#switchboard;
    const releases = active.map((release) =>
      old.includes(release) ? this.#switchboard.create(release.record) : release,
    );
    await this.#switchTo(generation, releases, reporter);
  }

  /** Gives up the change that is under way, and lets the active releases drain. */
  shutDown(reason: Error): void {
    this.#stopReason = reason;
    this.#switchboard.shutDown(reason);
  }

  /** What the running release has written comes first: listing a path under `persist` must carry it over. */
  async #seedsFor({ settings: { name, persist } }: Release, sources?: ReadonlyMap<string, string>): Promise<string[]> {
    if (persist.length === 0) return [];
    const running = this.#switchboard.active.find(({ settings }) => settings.name === name);
    return [await running?.install().catch(() => undefined), sources?.get(name)].flatMap((folder) => folder ?? []);
  }

  async #switchTo(
    generation: number,
    releases: readonly Release[],
    reporter: Reporter,
    sources?: ReadonlyMap<string, string>,
    commit?: () => Promise<void>,
  ): Promise<void> {
    const fresh = releases.filter((release) => !this.#switchboard.active.includes(release));
    try {
      if (this.#stopReason !== null) throw this.#stopReason;
      await inTurns(fresh, async (release) => {
        await release.install(await this.#seedsFor(release, sources));
        await release.start(reporter);
      });
      // One app may have died while another was starting.
      const dead = fresh.find(({ condition }) => condition.state !== 'running' || condition.restarts > 0);
      if (dead !== undefined) {
        throw (
          this.#stopReason ?? new HotberthError('START_FAILED', `${dead} started, and then went down. See its logs.`)
        );
      }
      await commit?.();
    } catch (error) {
      await Promise.all(fresh.map((release) => release.stop(toError(error))));
      throw error;
    }
    // What was committed as the host began to stop is served at its next start.
    if (this.#stopReason === null) this.#switchboard.activate(generation, releases);
  }
}

async function inTurns(releases: readonly Release[], start: (release: Release) => Promise<void>): Promise<void> {
  const waiting = [...releases];
  const work = async (): Promise<void> => {
    for (let release = waiting.shift(); release !== undefined; release = waiting.shift()) await start(release);
  };
  await Promise.all(Array.from({ length: MAX_STARTING }, work));
}
