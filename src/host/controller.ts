import { HotberthError } from '../core/index.ts';
import { Installer, Lifecycle, modelsOf } from '../executive/index.ts';
import type {
  ChangeResult,
  DeployOptions,
  DeploySpec,
  HistoryEntry,
  HostApi,
  Observer,
  Offer,
  Reporter,
  RollbackTarget,
  Status,
  UploadedSpec,
} from './api/host-api.ts';
import type { Changes, HostParts } from './changes.ts';
import { checkLineup } from './generations/checks.ts';
import { readArrivals, storeArrival } from './generations/intake.ts';
import {
  checkExists,
  type Plan,
  planAbort,
  planDeploy,
  planPromotion,
  planRemoval,
  planRollback,
} from './generations/plans.ts';
import { nameOf, type ReleaseRecord } from './generations/records.ts';
import { type LocalSpec, withSources } from './generations/sources.ts';
import { locateUploads } from './generations/uploaded.ts';
import type { Release } from './releases/release.ts';
import { appStatus, candidateStatus, drainingStatus, historyEntry } from './status.ts';

/** The host's commands. */
export class Controller implements HostApi {
  readonly observer: Observer;
  readonly #parts: HostParts;
  readonly #changes: Changes;
  readonly #host: Status['host'];

  constructor(parts: HostParts, changes: Changes, host: Status['host'], observer: Observer) {
    this.observer = observer;
    this.#parts = parts;
    this.#changes = changes;
    this.#host = host;
  }

  status(): Status {
    const { switchboard, janitor } = this.#parts;
    const { generation, lineup, running } = switchboard;
    const host = this.#host;
    return {
      generation,
      host,
      apps: lineup.releases.map((release) => appStatus(release, host.url)),
      candidates: lineup.candidates.map((candidate) => candidateStatus(candidate, host.url)),
      draining: drainingStatus(running, switchboard),
      fleet: this.#changes.assembly.status(),
      warnings: janitor.warnings,
    };
  }

  history(): HistoryEntry[] {
    return this.#parts.generations.all.map((record) => historyEntry(record, this.#parts.switchboard.generation));
  }

  /** Fetches outside the queue: a slow download must not hold up a rollback. */
  deploy(
    specs: readonly (DeploySpec | UploadedSpec)[],
    reporter: Reporter,
    options?: DeployOptions,
    cancelled?: AbortSignal,
  ): Promise<ChangeResult> {
    const fetching = { modules: this.#parts.context.executive, reporter, stopping: this.#changes.stopping, cancelled };
    return withSources(specs, fetching, (local) => this.#deploy(local, reporter, options));
  }

  #deploy(
    specs: readonly (LocalSpec | UploadedSpec)[],
    reporter: Reporter,
    { canary, standby, ifGeneration }: DeployOptions = {},
  ): Promise<ChangeResult> {
    const { switchboard, generations, context } = this.#parts;
    const share = standby ? 0 : (canary ?? null);
    return this.#changes.make('deploy', reporter, async () => {
      const { records, generation } = switchboard;
      if (ifGeneration !== undefined && ifGeneration !== generation) {
        throw new HotberthError(
          'GENERATION_MOVED',
          `The active generation is ${generation}, not ${ifGeneration}. See what has changed with "hotberth history".`,
        );
      }
      const located = await locateUploads(specs, generations.nextNumber, context.executive.get(Installer.key));
      const arrivals = await readArrivals(
        records,
        located,
        generations.nextNumber,
        reporter,
        modelsOf(context.executive).all,
      );
      checkLineup(
        planDeploy(
          records,
          arrivals.map(({ release }) => release),
          share,
        ),
      );
      const stored: ReleaseRecord[] = [];
      for (const arrival of arrivals)
        stored.push(await storeArrival(arrival, context.executive.get(Installer.key), reporter));
      const plan = planDeploy(records, stored, share);
      const folders = new Map(arrivals.map(({ release, folder }) => [nameOf(release), folder]));
      if (await this.#changes.apply(plan, reporter, folders)) return this.#result(true, plan.summary, plan.concerns);
      // Whoever deploys an app that is down wants it up, and the deploy may have repaired its files.
      const down = this.#named(plan.concerns).filter(({ condition }) => condition.pids.length === 0);
      if (down.length > 0) return this.#restart(down, reporter);
      return this.#result(
        false,
        `Nothing changed: ${this.#named(plan.concerns).join(', ')} already running`,
        plan.concerns,
      );
    });
  }

  async offerBundle(index: Uint8Array): Promise<Offer> {
    const installer = this.#parts.context.executive.get(Installer.key);
    const missing = await installer.missingBlobs(index);
    if (missing.length === 0) await installer.addBundle(index);
    return { missing };
  }

  addBlob(name: string, content: AsyncIterable<Uint8Array>): Promise<void> {
    return this.#parts.context.executive.get(Installer.key).addBlob(name, content);
  }

  rollback(target: RollbackTarget, reporter: Reporter): Promise<ChangeResult> {
    return this.#carryOut('rollback', reporter, () => planRollback(this.#parts.generations.all, target));
  }

  promote(name: string, reporter: Reporter): Promise<ChangeResult> {
    return this.#carryOut('promotion', reporter, () => planPromotion(this.#parts.switchboard.records, name));
  }

  abort(name: string, reporter: Reporter): Promise<ChangeResult> {
    return this.#carryOut('abort', reporter, () => planAbort(this.#parts.switchboard.records, name));
  }

  remove(name: string, reporter: Reporter): Promise<ChangeResult> {
    return this.#carryOut('removal', reporter, () => planRemoval(this.#parts.switchboard.records, name));
  }

  restart(name: string, reporter: Reporter): Promise<ChangeResult> {
    return this.#changes.make(
      'restart',
      reporter,
      () => {
        checkExists(this.#parts.switchboard.records, name);
        return this.#restart(this.#named([name]), reporter);
      },
      true,
    );
  }

  pause(name: string): Promise<ChangeResult> {
    return this.#setPaused(name, true);
  }

  resume(name: string): Promise<ChangeResult> {
    return this.#setPaused(name, false);
  }

  #carryOut(action: string, reporter: Reporter, planned: () => Plan): Promise<ChangeResult> {
    return this.#changes.make(action, reporter, async () => {
      const plan = planned();
      const changed = await this.#changes.apply(plan, reporter);
      return this.#result(changed, changed ? plan.summary : 'Nothing changed: that is already running', plan.concerns);
    });
  }

  /** Not through the queue: a pause must not wait behind a slow deploy. */
  async #setPaused(name: string, isPaused: boolean): Promise<ChangeResult> {
    checkExists(this.#parts.switchboard.records, name);
    const lifecycle = this.#parts.context.executive.get(Lifecycle.key);
    const changed = await this.#changes.assembly.pausing(name, isPaused, () => lifecycle.setPaused(name, isPaused));
    const unchanged = `Nothing changed: ${name} is ${isPaused ? 'already' : 'not'} paused`;
    return this.#result(changed, changed ? `${isPaused ? 'Paused' : 'Resumed'} ${name}` : unchanged, [name]);
  }

  async #restart(releases: readonly Release[], reporter: Reporter): Promise<ChangeResult> {
    await Promise.all(releases.map((release) => release.restart(reporter)));
    const summary = `Restarted ${releases.join(', ')}`;
    this.#parts.context.logs.write({ app: null, stream: 'host', message: summary });
    return this.#result(
      true,
      summary,
      releases.map(({ settings }) => settings.name),
    );
  }

  #named(names: readonly string[]): Release[] {
    return this.#parts.switchboard.active.filter(({ settings }) => names.includes(settings.name));
  }

  #result(changed: boolean, summary: string, concerns: readonly string[]): ChangeResult {
    const { generation, apps, candidates } = this.status();
    const isConcerned = ({ name }: { name: string }): boolean => concerns.includes(name);
    return { generation, changed, summary, apps: apps.filter(isConcerned), candidates: candidates.filter(isConcerned) };
  }
}
