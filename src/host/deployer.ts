import { availableParallelism } from 'node:os';
import { HotberthError, toError } from '../core/index.ts';
import type { Reporter } from './api/host-api.ts';
import {
  type GenerationRecord,
  isSameRelease,
  type Lineup,
  mapLineup,
  membersOf,
  NOTHING,
} from './generations/records.ts';
import { inParallel } from './in-parallel.ts';
import type { Release } from './releases/release.ts';
import type { Switchboard } from './switchboard.ts';

/** More apps than this starting at once would only slow each other towards their start timeouts. */
const MAX_STARTING = 4 * availableParallelism();

/** A generation whose releases are up, and take no traffic yet. One of its two methods must be called. */
export interface Prepared {
  activate(): void;
  /** Stops what was started for it. */
  discard(reason: Error): Promise<void>;
}

/** Brings the releases of a generation up on this host. Whether the generation counts is not decided here. */
export class Deployer {
  readonly #switchboard: Switchboard;
  #stopReason: Error | null = null;

  constructor(switchboard: Switchboard) {
    this.#switchboard = switchboard;
  }

  /** Activates a stored generation at once. Its requests wait for its apps, and an app that fails holds up no other. */
  resume(stored: GenerationRecord | undefined): { installed: Promise<unknown>; started: Promise<void> } {
    const { lineup, fresh } = this.#cast(stored ?? NOTHING);
    this.#switchboard.activate(stored?.number ?? 0, lineup);
    const installed = Promise.allSettled(fresh.map((release) => release.install()));
    return { installed, started: inTurns(fresh, (release) => release.resume()) };
  }

  /** If a release does not come up, nothing of the generation is left. `folders` says where each app came from. */
  async prepare(
    generation: GenerationRecord,
    reporter: Reporter,
    { folders, signal }: { folders?: ReadonlyMap<string, string> | undefined; signal?: AbortSignal | undefined },
  ): Promise<Prepared> {
    signal?.throwIfAborted();
    if (this.#stopReason !== null) throw this.#stopReason;
    const { lineup, fresh } = this.#cast(generation);
    const discard = async (reason: Error): Promise<void> =>
      void (await Promise.all(fresh.map((release) => release.stop(reason))));
    const giveUp = (): void => void discard(signal?.reason);
    signal?.addEventListener('abort', giveUp);
    try {
      const peers = this.#switchboard.rehearse(lineup);
      const lastSteps: (() => Promise<void>)[] = [];
      await inTurns(fresh, async (release) => {
        await release.install(await this.#seedsFor(release, folders));
        lastSteps.push(await release.prepare(reporter, peers, this.#running(release.settings.name)));
      });
      await Promise.all(lastSteps.map((step) => step()));
      // One app may have died while another was starting.
      const dead = fresh.find(
        ({ condition }) => condition.reason !== null || condition.restarts > 0 || condition.pids.length === 0,
      );
      if (dead !== undefined) {
        throw (
          this.#stopReason ?? new HotberthError('START_FAILED', `${dead} started, and then went down. See its logs.`)
        );
      }
    } catch (error) {
      await discard(toError(error));
      throw error;
    } finally {
      signal?.removeEventListener('abort', giveUp);
    }
    // What was committed as the host began to stop is served at its next start.
    return {
      discard,
      activate: () => void (this.#stopReason ?? this.#switchboard.activate(generation.number, lineup)),
    };
  }

  /** Gives up the change that is under way, and lets the active releases drain. */
  shutDown(reason: Error): void {
    this.#stopReason = reason;
    this.#switchboard.shutDown(reason);
  }

  /** A release that already runs keeps its processes, its state and its open streams. */
  #cast(records: Lineup): { lineup: Lineup<Release>; fresh: Release[] } {
    const { active } = this.#switchboard;
    const lineup = mapLineup(
      records,
      (record) =>
        active.find((release) => release.record.tree === record.tree && isSameRelease(release.record, record)) ??
        this.#switchboard.create(record),
    );
    return { lineup, fresh: membersOf(lineup).filter((release) => !active.includes(release)) };
  }

  /** The stable release of that app, or its candidate if it has no other. */
  #running(name: string): Release | undefined {
    return this.#switchboard.active.find(({ settings }) => settings.name === name);
  }

  /** What the running release has written comes first: listing a path under `persist` must carry it over. */
  async #seedsFor({ settings: { name, persist } }: Release, folders?: ReadonlyMap<string, string>): Promise<string[]> {
    if (persist.length === 0) return [];
    const running = this.#running(name);
    return [await running?.install().catch(() => undefined), folders?.get(name)].flatMap((folder) => folder ?? []);
  }
}

function inTurns(releases: readonly Release[], start: (release: Release) => Promise<void>): Promise<void> {
  // Those that call nobody go first: the others may need them in order to start.
  const ordered = releases.toSorted((a, b) => a.settings.uses.length - b.settings.uses.length);
  return inParallel(ordered, MAX_STARTING, start);
}
