import { codeOf, HotberthError, type Timer, toError } from '../../core/index.ts';
import type { Reporter } from '../api/host-api.ts';
import type { Prepared } from '../deployer.ts';
import { type GenerationRecord, membersOf } from '../generations/records.ts';
import type { Head, Proposal } from './head.ts';
import { type Membership, unreachable } from './membership.ts';

/** What another host gets for fetching and installing, on top of the longest `startTimeout`. */
const FETCH_TIME = 5 * 60_000;

/** How long a coordinator that has lost NATS waits for it before it gives up. */
const OUTAGE = 15_000;

/** The shelf is swept once in this many generations: listing it is slow, and slower while a NATS server is down. */
const SWEEP_EVERY = 10;

export interface Motion {
  generation: GenerationRecord;
  /** The id of the generation that it was planned on. */
  base: string | undefined;
  /** How many generations the fleet keeps. */
  keep: number;
  /** Records that need not be fetched. */
  known: readonly GenerationRecord[];
  /** Starts it on this host. */
  prepare(signal: AbortSignal): Promise<Prepared>;
  reporter: Reporter;
}

/**
 * Takes one change through the fleet: claim the head, shelve the generation, let every live host start it, commit.
 * Commit and withdrawal are each one compare-and-set on the same key, so whatever dies when, only one of them happens.
 */
export class Coordinator {
  readonly #membership: Membership;
  readonly #motion: Motion;
  readonly #proposal: Proposal;
  readonly #timer: Timer;

  constructor(membership: Membership, self: Proposal['coordinator'], motion: Motion, timer: Timer) {
    this.#membership = membership;
    this.#motion = motion;
    this.#proposal = { id: motion.generation.id, coordinator: self, isOpen: false };
    this.#timer = timer;
  }

  /** Resolves, with this host's share ready to be activated, once the generation counts. */
  async run(): Promise<Prepared> {
    const membership = this.#membership;
    const { generation, prepare, reporter } = this.#motion;
    const failure = new AbortController();
    let here: Promise<Prepared> | null = null;
    await membership.update((head) => this.#claimed(head));
    try {
      reporter.progress('Sharing it with the fleet');
      await this.#shelve();
      await membership.update((head) => ({ ...this.#held(head), proposal: { ...this.#proposal, isOpen: true } }));
      here = prepare(failure.signal).catch((error: unknown) => {
        throw onHost(this.#proposal.coordinator.name, toError(error).message, error);
      });
      const [prepared] = await Promise.all([here, this.#votes(failure.signal)]);
      reporter.progress(`Committing generation ${generation.number}`);
      await this.#commit();
      return prepared;
    } catch (error) {
      failure.abort(error);
      await here?.then(
        (prepared) => prepared.discard(toError(error)),
        () => {},
      );
      // If NATS is away, whichever host first sees it again withdraws the proposal.
      if (codeOf(error) !== 'FLEET_UNREACHABLE') await withdraw(membership, generation.id).catch(() => {});
      throw error;
    }
  }

  #claimed(head: Head | null): Head {
    if (head?.proposal && head.proposal.id !== this.#proposal.id) throw outrun(head.proposal.coordinator.name);
    if (head === null || head.history[0]?.id !== this.#motion.base) throw outrun();
    return { ...head, proposal: this.#proposal };
  }

  #held(head: Head | null): Head {
    if (head?.proposal?.id === this.#proposal.id) return head;
    throw new HotberthError(
      'GENERATION_MOVED',
      'The fleet lost sight of this host and withdrew the change. Try again.',
    );
  }

  async #shelve(): Promise<void> {
    const membership = this.#membership;
    const { shelf } = membership;
    const { generation } = this.#motion;
    // It costs only space if it fails.
    if (generation.number % SWEEP_EVERY === 0) await membership.persistently(() => this.#sweep()).catch(() => {});
    for (const { bundle } of membersOf(generation)) await membership.persistently(() => shelf.putBundle(bundle));
    await membership.persistently(() => shelf.putRecord(generation));
  }

  async #sweep(): Promise<void> {
    const { head, shelf } = this.#membership;
    const { generation, known } = this.#motion;
    const listed = this.#held(head).history.map(
      ({ id }) => known.find((record) => record.id === id) ?? shelf.getRecord(id),
    );
    await shelf.sweep([generation, ...(await Promise.all(listed))], this.#timer.now());
  }

  #votes(cancelled: AbortSignal): Promise<true> {
    const { roster } = this.#membership;
    const { generation, reporter } = this.#motion;
    const deadline =
      this.#timer.now() +
      FETCH_TIME +
      Math.max(0, ...membersOf(generation).map(({ manifest }) => manifest.startTimeout));
    let lastConnected = this.#timer.now();
    let lastSaid = '';
    return this.#membership.until(() => {
      cancelled.throwIfAborted();
      this.#held(this.#membership.head);
      if (roster.isConnected) lastConnected = this.#timer.now();
      else if (this.#timer.now() - lastConnected > OUTAGE) throw unreachable();
      const hosts = roster.live;
      const refusing = hosts.find(({ vote }) => vote?.proposal === generation.id && vote.error !== null);
      if (refusing) throw onHost(refusing.name, refusing.vote?.error ?? '');
      const awaited = hosts
        .filter(({ vote }) => vote?.proposal !== generation.id)
        .map(({ name }) => name)
        .join(', ');
      if (awaited === '') return roster.isSettled || undefined;
      if (this.#timer.now() > deadline) throw onHost(awaited, 'It was not ready in time.');
      if (awaited !== lastSaid) reporter.progress(`Waiting for ${awaited}`);
      lastSaid = awaited;
      return undefined;
    });
  }

  async #commit(): Promise<void> {
    const { generation, keep } = this.#motion;
    const names = membersOf(generation).map(({ manifest }) => manifest.name);
    const commit = (head: Head | null): Head | null => {
      if (head?.history.some(({ id }) => id === generation.id)) return null;
      const held = this.#held(head);
      return {
        ...held,
        history: [{ id: generation.id, number: generation.number }, ...held.history].slice(0, keep),
        paused: held.paused.filter((name) => names.includes(name)),
        proposal: null,
      };
    };
    await this.#membership.update(commit).catch((cause: unknown) => {
      if (codeOf(cause) !== 'FLEET_UNREACHABLE') throw cause;
      const message =
        'NATS went away during the commit. All hosts will switch or none: see "hotberth status" when it is back.';
      throw new HotberthError('FLEET_UNREACHABLE', message, { cause });
    });
  }
}

export async function withdraw(membership: Membership, proposal: string): Promise<void> {
  await membership.update((head) => (head?.proposal?.id === proposal ? { ...head, proposal: null } : null));
}

export function outrun(by = 'another host'): HotberthError {
  return new HotberthError(
    'GENERATION_MOVED',
    `A change through ${by} got there first. See "hotberth status", and try again if you still want yours.`,
  );
}

function onHost(name: string, message: string, cause?: unknown): HotberthError {
  return new HotberthError('START_FAILED', `No host switched, because it failed on ${name}. ${message}`, { cause });
}
