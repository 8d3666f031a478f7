import { randomUUID } from 'node:crypto';
import { codeOf, HotberthError, toError } from '../core/index.ts';
import { Events, Lifecycle } from '../executive/index.ts';
import type { Reporter } from './api/host-api.ts';
import { type Assembly, aloneWith, type Ballot } from './assembly.ts';
import { ChangeQueue } from './change-queue.ts';
import { Deployer, type Prepared } from './deployer.ts';
import { checkLineup } from './generations/checks.ts';
import type { GenerationStore } from './generations/generation-store.ts';
import { type Plan, planAbort } from './generations/plans.ts';
import {
  type GenerationRecord,
  isSameLineup,
  isSameRelease,
  mapLineup,
  membersOf,
  NOTHING,
  nameOf,
} from './generations/records.ts';
import type { Janitor } from './releases/janitor.ts';
import type { Release, ReleaseContext } from './releases/release.ts';
import { CanaryJudge } from './routing/canary-judge.ts';
import type { Switchboard } from './switchboard.ts';

export interface HostParts {
  context: ReleaseContext;
  switchboard: Switchboard;
  generations: GenerationStore;
  janitor: Janitor;
}

/** How a generation that was decided elsewhere comes to this host. */
export interface Arrangements {
  signal: AbortSignal;
  /** Brings its bundles here. */
  fetch(): Promise<void>;
  /** Activate it even if its releases do not come up at the first try. */
  insists: boolean;
  /** Asked when its releases are up. */
  counts(): Promise<boolean>;
  /** Runs once it serves, before any other change: a rollback must not be planned on a history with gaps. */
  settle(): Promise<void>;
}

const UNHEARD: Reporter = { progress(): void {}, warning(): void {} };

/** Makes plans real, one at a time: prepare, commit, activate, and then clean up. */
export class Changes {
  assembly: Assembly;
  /** The record of the generation that serves. */
  active: GenerationRecord | undefined;

  readonly #parts: HostParts;
  readonly #deployer: Deployer;
  readonly #judge: CanaryJudge;
  readonly #queue = new ChangeQueue();
  /** The canaries that have been found wanting, and whether an abort is under way. */
  readonly #condemned = new WeakMap<Release, boolean>();
  readonly #stopping = new AbortController();
  /** That of the change whose turn it is. */
  #ballot: Ballot | null = null;
  #isSweepDue = false;

  constructor(parts: HostParts) {
    this.assembly = aloneWith(parts.generations);
    this.#parts = parts;
    this.#deployer = new Deployer(parts.switchboard);
    this.#judge = new CanaryJudge(parts.context.executive.timer, (canary, why) => this.#withdraw(canary, why));
    parts.switchboard.onStopped = () => this.#sweep();
  }

  get stopping(): AbortSignal {
    return this.#stopping.signal;
  }

  /** Activates the stored generation at once, and resolves when each of its apps has had a try at starting. */
  async resume(stored: GenerationRecord | undefined, expectsDeploy: boolean): Promise<void> {
    this.#sweep();
    // With no container, clients get 503 and try again. An empty one would tell them that there is nothing here.
    if (stored === undefined && expectsDeploy) return;
    const { installed, started } = this.#deployer.resume(stored);
    this.active = stored;
    // Only the install holds up changes: an app that hangs as it starts must not block the deploy that fixes it.
    void this.#queue.run(() => installed);
    this.#judge.watch(this.#parts.switchboard.lineup);
    await started;
  }

  /** Runs `work` when the changes before it are done. `action` names it in the log and in events if it fails. A local one makes no generation. */
  async make<T>(action: string, reporter: Reporter, work: () => Promise<T>, isLocal = false): Promise<T> {
    const ballot = isLocal ? null : this.assembly.open();
    return this.#queue.change(reporter, async () => {
      try {
        this.#ballot = ballot;
        ballot?.check();
        return await work();
      } catch (error) {
        const { message } = toError(error);
        this.#log(`The ${action} failed, and nothing was changed. ${message}`);
        this.#parts.context.executive
          .get(Events.key)
          .post({ type: 'changeFailed', action, code: codeOf(error) ?? 'INTERNAL', message });
        throw error;
      } finally {
        await ballot?.close();
        this.#sweep();
      }
    });
  }

  /** Only within `make`. Returns false, and makes no generation, if the plan is what already runs. */
  async apply(plan: Plan, reporter: Reporter, folders?: ReadonlyMap<string, string>): Promise<boolean> {
    const { switchboard, janitor } = this.#parts;
    if (isSameLineup(plan, switchboard.records)) return false;
    checkLineup(plan);
    const generation = this.#recordOf(plan);
    const trees = new Set(membersOf(generation).map(({ tree }) => tree));
    const retired = membersOf(switchboard.records).filter(({ tree }) => !trees.has(tree));
    const warnings = Promise.all(retired.map((record) => janitor.checkWritten(record)));

    const prepare = (signal?: AbortSignal): Promise<Prepared> =>
      this.#deployer.prepare(generation, reporter, { folders, signal });
    await this.#activate(generation, (await (this.#ballot as Ballot).decide(generation, prepare, reporter)).activate);
    for (const warning of await warnings) if (warning !== null) reporter.warning(warning);
    return true;
  }

  /** Takes up a generation that another host has proposed or committed. */
  follow(generation: GenerationRecord, { signal, fetch, insists, counts, settle }: Arrangements): Promise<void> {
    const follow = async (): Promise<void> => {
      this.stopping.throwIfAborted();
      if (this.active?.id === generation.id) return;
      await fetch();
      const prepared = await this.#deployer.prepare(generation, UNHEARD, { signal }).catch((error: unknown) => {
        if (!insists || signal.aborted || this.stopping.aborted) throw error;
        return { activate: () => void this.#deployer.resume(generation), discard: async (): Promise<void> => {} };
      });
      if (!(await counts().catch(() => false)))
        return prepared.discard(new HotberthError('CANCELLED', 'The fleet did not commit it.'));
      await this.#activate(generation, prepared.activate);
      await settle();
    };
    return this.#queue.run(follow).finally(() => this.#sweep());
  }

  shutDown(): void {
    const reason = new HotberthError('HOST_STOPPING', 'The host is stopping. Try again when it is back.');
    this.#parts.context.executive.get(Events.key).post({ type: 'shutdown' });
    this.#judge.watch(NOTHING);
    this.#stopping.abort(reason);
    this.#queue.close(reason);
    this.#deployer.shutDown(reason);
  }

  /** Resolves when every release has stopped and nothing more will touch the store. */
  async ended(): Promise<void> {
    await this.#queue.run(async () => {});
    await Promise.all(this.#parts.switchboard.running.map(({ stopped }) => stopped));
    await this.#queue.run(async () => {});
  }

  /** A release that already runs keeps its record. Any other gets a working tree of its own. */
  #recordOf(plan: Plan): GenerationRecord {
    const { switchboard, generations, context } = this.#parts;
    const { records } = switchboard;
    const number = generations.nextNumber;
    const lineup = mapLineup(
      plan,
      (release) =>
        membersOf(records).find((other) => isSameRelease(other, release)) ?? {
          ...release,
          tree: `${nameOf(release)}@${number}`,
        },
    );
    const keepsStable = isSameLineup({ ...lineup, candidates: [] }, { ...records, candidates: [] });
    const origin = plan.origin ?? (keepsStable ? generations.all[0]?.origin : undefined) ?? number;
    const time = new Date(context.executive.timer.now()).toISOString();
    return { id: randomUUID(), number, time, action: plan.action, summary: plan.summary, origin, ...lineup };
  }

  async #activate(generation: GenerationRecord, activate: () => void): Promise<void> {
    const { switchboard, generations, context } = this.#parts;
    const { number, action, summary, releases } = generation;
    const names = new Set(membersOf(generation).map(nameOf));
    const gone = membersOf(switchboard.records)
      .map(nameOf)
      .filter((name) => !names.has(name));
    activate();
    this.active = generation;
    if (switchboard.generation === number) this.#judge.watch(switchboard.lineup);
    this.#log(`${summary} (generation ${number})`);
    const apps = releases.map(({ manifest: { name, version } }) => ({ name, version }));
    context.executive.get(Events.key).post({ type: 'generation', generation: number, action, summary, apps });
    // In a fleet the generation counts already, and this is only the copy to start from without NATS.
    await generations
      .keep(generation)
      .catch((error: Error) => this.#log(`Generation ${number} was not stored here. ${error.message}`));
    await Promise.allSettled(gone.map((name) => context.executive.get(Lifecycle.key).forget(name)));
  }

  #withdraw(canary: Release, why: string): void {
    const wasAborting = this.#condemned.get(canary);
    if (wasAborting) return;
    this.#condemned.set(canary, true);
    const { switchboard } = this.#parts;
    const abort = async (): Promise<unknown> =>
      switchboard.lineup.candidates.some(({ release }) => release === canary) &&
      this.apply(planAbort(switchboard.records, canary.settings.name, why), UNHEARD);
    // The judge asks again.
    this.make('abort', UNHEARD, abort).catch((error: Error) => {
      this.#condemned.set(canary, false);
      if (wasAborting === undefined)
        this.#log(`${canary} must be aborted (${why}), which has to wait. ${error.message}`);
    });
  }

  /** Asks for a clean-up, at a moment when no change is under way. */
  #sweep(): void {
    if (this.#isSweepDue) return;
    this.#isSweepDue = true;
    queueMicrotask(() => {
      void this.#queue.run(() => {
        this.#isSweepDue = false;
        return this.#parts.janitor.sweep(this.#parts.switchboard.running.map(({ record }) => record));
      });
    });
  }

  #log(message: string): void {
    this.#parts.context.logs.write({ app: null, stream: 'host', message });
  }
}
