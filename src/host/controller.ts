import { toError } from '../core/errors.ts';
import type { ChangeResult, DeploySpec, HistoryEntry, HostApi, Reporter, RollbackTarget, Status } from './api.ts';
import { ChangeQueue } from './change-queue.ts';
import { Deployer } from './deployer.ts';
import type { GenerationStore } from './generations/generation-store.ts';
import { planDeploy } from './generations/intake.ts';
import { findRelease, planRemoval, planRollback } from './generations/plans.ts';
import type { ReleaseRecord } from './generations/records.ts';
import type { Janitor } from './releases/janitor.ts';
import type { Release, ReleaseContext } from './releases/release.ts';
import { appStatus, drainingStatus, historyEntry } from './status.ts';
import type { Switchboard } from './switchboard.ts';

export interface ControllerParts {
  context: ReleaseContext;
  switchboard: Switchboard;
  generations: GenerationStore;
  janitor: Janitor;
  host: Status['host'];
}

type Outcome = Pick<ChangeResult, 'changed' | 'summary'> & { concerns: readonly string[] };

/** The host's commands. Each change waits for the one before it, and is followed by a clean-up. */
export class Controller implements HostApi {
  readonly #parts: ControllerParts;
  readonly #deployer: Deployer;
  readonly #queue = new ChangeQueue();
  #isSweepDue = false;

  constructor(parts: ControllerParts) {
    this.#parts = parts;
    this.#deployer = new Deployer(parts.switchboard, parts.generations, parts.janitor, parts.context.timer);
  }

  /** Activates the stored generation at once, and resolves when each of its apps has had a try at starting. */
  async resume(expectsDeploy: boolean): Promise<void> {
    const { installed, started } = this.#deployer.resume(expectsDeploy);
    // Only the install holds up changes: an app that hangs as it starts must not block the deploy that fixes it.
    void this.#queue.run(() => installed);
    this.sweep();
    await started;
  }

  status(): Status {
    const { switchboard, janitor, host } = this.#parts;
    return {
      generation: switchboard.generation,
      host,
      apps: switchboard.active.map((release) => appStatus(release, host.url)),
      draining: drainingStatus(switchboard.running.filter((release) => !switchboard.active.includes(release))),
      warnings: janitor.warnings,
    };
  }

  history(): HistoryEntry[] {
    return this.#parts.generations.all.map((record) => historyEntry(record, this.#parts.switchboard.generation));
  }

  deploy(specs: readonly DeploySpec[], reporter: Reporter): Promise<ChangeResult> {
    const { generations, context } = this.#parts;
    return this.#change('Deploy', reporter, async () => {
      const plan = await planDeploy(this.#records, specs, generations.nextNumber, context.installer, reporter);
      if (await this.#deployer.apply(plan, reporter, plan.sources)) return { ...plan, changed: true };
      // Whoever deploys an app that is down wants it up, and the deploy may have repaired its files.
      const down = this.#named(plan.concerns).filter(({ condition }) => condition.state !== 'running');
      if (down.length > 0) return this.#restart(down, reporter);
      return {
        ...plan,
        changed: false,
        summary: `Nothing changed: ${this.#named(plan.concerns).join(', ')} already running`,
      };
    });
  }

  rollback(target: RollbackTarget, reporter: Reporter): Promise<ChangeResult> {
    return this.#change('Rollback', reporter, async () => {
      const plan = planRollback(this.#parts.generations.all, target);
      const changed = await this.#deployer.apply(plan, reporter);
      return { ...plan, changed, summary: changed ? plan.summary : 'Nothing changed: that is already running' };
    });
  }

  restart(name: string, reporter: Reporter): Promise<ChangeResult> {
    return this.#change('Restart', reporter, () => {
      findRelease(this.#records, name);
      return this.#restart(this.#named([name]), reporter);
    });
  }

  remove(name: string, reporter: Reporter): Promise<ChangeResult> {
    return this.#change('Removal', reporter, async () => {
      const plan = planRemoval(this.#records, name);
      return { ...plan, changed: await this.#deployer.apply(plan, reporter) };
    });
  }

  /** Asks for a clean-up, at a moment when no change is under way. */
  sweep(): void {
    if (this.#isSweepDue) return;
    this.#isSweepDue = true;
    void this.#queue.run(() => {
      this.#isSweepDue = false;
      return this.#parts.janitor.sweep(this.#parts.switchboard.running.map(({ record }) => record));
    });
  }

  shutDown(reason: Error): void {
    this.#queue.close(reason);
    this.#deployer.shutDown(reason);
  }

  /** Resolves when every release has stopped and nothing more will touch the store. */
  async ended(): Promise<void> {
    await this.#queue.run(async () => {});
    await Promise.all(this.#parts.switchboard.running.map(({ stopped }) => stopped));
    await this.#queue.run(async () => {});
  }

  get #records(): ReleaseRecord[] {
    return this.#parts.switchboard.active.map(({ record }) => record);
  }

  #named(names: readonly string[]): Release[] {
    return this.#parts.switchboard.active.filter(({ settings }) => names.includes(settings.name));
  }

  async #restart(releases: readonly Release[], reporter: Reporter): Promise<Outcome> {
    await this.#deployer.restart(releases, reporter);
    return {
      changed: true,
      summary: `Restarted ${releases.join(', ')}`,
      concerns: releases.map((r) => r.settings.name),
    };
  }

  #change(what: string, reporter: Reporter, work: () => Promise<Outcome>): Promise<ChangeResult> {
    const { switchboard, context, host } = this.#parts;
    const log = (message: string): void => context.logs.write({ app: null, stream: 'host', message });
    return this.#queue.change(reporter, async () => {
      try {
        const { changed, summary, concerns } = await work();
        const { generation } = switchboard;
        if (changed) log(`${summary} (generation ${generation})`);
        return {
          generation,
          changed,
          summary,
          apps: this.#named(concerns).map((release) => appStatus(release, host.url)),
        };
      } catch (error) {
        log(`${what} failed, and nothing was changed. ${toError(error).message}`);
        throw error;
      } finally {
        this.sweep();
      }
    });
  }
}
