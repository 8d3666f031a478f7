import { codeOf, HotberthError, toError } from '../../core/index.ts';
import type { Changes, HostParts } from '../changes.ts';
import { type GenerationRecord, membersOf } from '../generations/records.ts';
import type { Head } from './head.ts';
import type { Membership } from './membership.ts';
import type { Presence } from './roster.ts';

/** A generation that would not start here is tried again after this long. */
const RETRY_AFTER = 10_000;

/** A vote travels in every heartbeat. */
const MAX_ERROR_LENGTH = 8000;

/** Keeps this host on the fleet's generation: it starts what others propose, and catches up on what it has missed. */
export class Follower {
  vote: Presence['vote'] = null;
  /** Why it could not catch up. */
  trouble: string | null = null;

  readonly #parts: HostParts;
  readonly #changes: Changes;
  readonly #membership: Membership;
  readonly #keep: number;
  #task: { id: string; isProposal: boolean; abort: AbortController } | null = null;
  #lastFailure = { id: '', time: 0 };
  #hasBeenInStep = false;
  /** The generation that it took up whether or not its apps started. */
  #insistedOn: string | null = null;

  constructor(parts: HostParts, changes: Changes, membership: Membership, keep: number) {
    this.#keep = keep;
    this.#parts = parts;
    this.#changes = changes;
    this.#membership = membership;
  }

  get isInStep(): boolean {
    const { head } = this.#membership;
    return head !== null && head.history[0]?.id === this.#changes.active?.id;
  }

  /** Whether it is in step in name only: it has caught up with apps that have yet to come up here. */
  get isStruggling(): boolean {
    if (this.#insistedOn !== this.#changes.active?.id) return false;
    if (this.#parts.switchboard.lineup.releases.every(({ condition }) => condition.pids.length > 0))
      this.#insistedOn = null;
    return this.#insistedOn !== null;
  }

  /** Whether it is on its way to the fleet's generation, and has not failed. */
  get isCatchingUp(): boolean {
    return this.#task?.isProposal === false || (!this.isInStep && this.trouble === null);
  }

  /** Does what the head asks for, in the background. `done` is called when there may be more to do. */
  review(head: Head, done: () => void): void {
    const { timer } = this.#parts.context.executive;
    const { isInStep } = this;
    const proposed = head.proposal?.isOpen && this.vote?.proposal !== head.proposal.id ? head.proposal.id : undefined;
    const counts = head.history[0]?.id;
    this.#hasBeenInStep ||= isInStep;
    if (isInStep) this.trouble = null;
    if (this.#task !== null) {
      const { id, abort } = this.#task;
      if (id !== head.proposal?.id && id !== counts)
        abort.abort(new HotberthError('CANCELLED', 'The fleet has moved on.'));
      return;
    }
    const isResting = this.#lastFailure.id === counts && timer.now() - this.#lastFailure.time < RETRY_AFTER;
    // A proposal comes first even for a host that is behind: it may be the cure.
    const id = proposed ?? (isInStep || isResting ? undefined : counts);
    if (id === undefined) return;
    const task = { id, isProposal: id === proposed, abort: new AbortController() };
    this.#task = task;
    void this.#follow(id, task.isProposal, task.abort.signal)
      .catch((error: unknown) => this.#failed(id, task.isProposal, toError(error)))
      .finally(() => {
        this.#task = null;
        this.#membership.roster.announce();
        this.#membership.wake();
        done();
      });
  }

  /** Copies the fleet's history, so that this host can roll back to any of it, and start without NATS. */
  async copyHistory(): Promise<void> {
    const { generations } = this.#parts;
    const newest = this.#changes.active?.number ?? 0;
    for (const { id, number } of this.#membership.head?.history.slice(0, this.#keep) ?? []) {
      if (number > newest || generations.all.some((record) => record.id === id)) continue;
      await generations.keep(await this.#membership.shelf.getRecord(id));
    }
  }

  async fetchBundles(generation: GenerationRecord): Promise<void> {
    const membership = this.#membership;
    const running = membersOf(this.#parts.switchboard.records).map(({ bundle }) => bundle);
    for (const { bundle } of membersOf(generation)) {
      if (!running.includes(bundle)) await membership.persistently(() => membership.shelf.getBundle(bundle));
    }
  }

  async #follow(id: string, isProposal: boolean, signal: AbortSignal): Promise<void> {
    const membership = this.#membership;
    const generation = await membership.persistently(() => membership.shelf.getRecord(id));
    // What has just started has nothing of the fleet's to fall back on, so it keeps trying as after any restart.
    const insists = !isProposal && !this.#hasBeenInStep;
    if (insists) this.#insistedOn = id;
    await this.#changes.follow(generation, {
      signal,
      fetch: () => this.fetchBundles(generation),
      insists,
      // The next look tries again.
      settle: () => this.copyHistory().catch(() => {}),
      counts: () => {
        if (isProposal) this.#cast(id, null);
        return membership.until(() => {
          const { history = [], proposal } = membership.head ?? {};
          return history[0]?.id === id || (proposal?.id === id ? undefined : false);
        });
      },
    });
  }

  #failed(id: string, isProposal: boolean, error: Error): void {
    if (codeOf(error) === 'CANCELLED' || codeOf(error) === 'HOST_STOPPING') return;
    const message = error.message.slice(0, MAX_ERROR_LENGTH);
    const { logs, executive } = this.#parts.context;
    if (isProposal) this.#cast(id, message);
    else this.trouble = message;
    this.#lastFailure = { id, time: executive.timer.now() };
    logs.write({
      app: null,
      stream: 'host',
      message: `This host could not start what the fleet asked for. ${message}`,
    });
  }

  #cast(proposal: string, error: string | null): void {
    this.vote = { proposal, error };
    this.#membership.roster.announce();
  }
}
