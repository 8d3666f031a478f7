import { randomUUID } from 'node:crypto';
import { codeOf, HotberthError, toError } from '../../core/index.ts';
import { Events, HOOK_TIMEOUT, Installer } from '../../executive/index.ts';
import type { NatsOptions } from '../../store/nats/index.ts';
import type { FleetStatus } from '../api/host-api.ts';
import type { Assembly, Ballot } from '../assembly.ts';
import type { Changes, HostParts } from '../changes.ts';
import { Coordinator, outrun, withdraw } from './coordinator.ts';
import { Follower } from './follower.ts';
import { Lineage } from './lineage.ts';
import { Membership, unreachable } from './membership.ts';
import { Pauses } from './pauses.ts';
import { Poller } from './poller.ts';
import type { Presence } from './roster.ts';

/** The head is read whenever a host says that it has moved, and this often in case that message was lost. */
const POLL_INTERVAL = 1000;

/** How long a command waits for the other hosts to follow. A pause waits for their hooks too. */
const ECHO_TIME = 5000;
const PAUSE_ECHO_TIME = HOOK_TIMEOUT + 2000;

export interface FleetOptions extends NatsOptions {
  /** How this host is known to the others. */
  hostName: string;
  keep: number;
}

/** This host's part in a fleet. It serves from its own store throughout; only changes need NATS. */
export class Fleet implements Assembly {
  readonly #options: FleetOptions;
  readonly #parts: HostParts;
  readonly #changes: Changes;
  readonly #self: { session: string; name: string };
  readonly #url: string;
  readonly #poller: Poller;
  readonly #lineage: Lineage;
  #membership: Membership | null = null;
  /** From when this home has been let in, and to which seeding of the fleet. */
  #member: { follower: Follower; pauses: Pauses; seeding: string } | null = null;
  /** Why the last look at the head failed. */
  #trouble: Error | null = null;
  #coordinating: string | null = null;
  /** The newest proposal of another host that has been seen. */
  #foreign: { id: string; by: string } | null = null;
  #hasLooked = false;

  constructor(options: FleetOptions, parts: HostParts, changes: Changes, url: string) {
    this.#options = options;
    this.#parts = parts;
    this.#changes = changes;
    this.#self = { session: randomUUID(), name: options.hostName };
    this.#url = url;
    this.#lineage = new Lineage(options.name, parts);
    const { executive } = parts.context;
    this.#poller = new Poller(executive.timer, POLL_INTERVAL, () =>
      this.#review().then(
        () => this.#note(this.#membership?.roster.isConnected ? null : unreachable()),
        (error: unknown) => this.#note(toError(error)),
      ),
    );
    executive.get(Events.key).on('generation', () => {
      this.#membership?.roster.announce();
      // Without the note, this home could at worst be refused.
      if (changes.active) this.#lineage.witness(changes.active.id).catch(() => {});
    });
  }

  /** Why it should get no traffic. Until NATS answers it cannot know better than its own store, so that counts as ready. */
  get unreadiness(): string | null {
    if (this.#member?.follower.isStruggling) return "starting the fleet's apps";
    const isReady =
      this.#member === null
        ? codeOf(this.#trouble) === 'FLEET_UNREACHABLE' && this.#changes.active !== undefined
        : this.#member.follower.isInStep || this.#isMidSwitch || this.#hasNatsLost(this.#member.seeding);
    return isReady ? null : 'catching up with the fleet';
  }

  /** Makes the first attempt, and rejects for what waiting would not cure. It goes on trying if NATS is away. */
  async join(): Promise<void> {
    await this.#poller.poll();
    if (this.#trouble !== null && codeOf(this.#trouble) !== 'FLEET_UNREACHABLE') throw this.#trouble;
  }

  async caughtUp(): Promise<void> {
    const isOver = (): boolean => this.#trouble !== null || this.#member?.follower.isCatchingUp !== true;
    await this.#membership?.until(() => isOver() || undefined).catch(() => {});
  }

  status(): FleetStatus {
    const { live = [], lost = [] } = this.#membership?.roster ?? {};
    const hosts = [this.#presence(), ...live, ...lost.map((host) => ({ ...host, health: 'lost' as const }))];
    return {
      name: this.#options.name,
      isConnected: this.#membership?.roster.isConnected === true && this.#member !== null && this.#trouble === null,
      generation: this.#membership?.head?.history[0]?.number ?? null,
      hosts: hosts
        .map(({ name, url, generation, health, reason, session }) => ({
          name,
          url,
          generation,
          health,
          reason,
          isSelf: session === this.#self.session,
        }))
        .sort((a, b) => a.name.localeCompare(b.name)),
    };
  }

  open(): Ballot {
    const { membership, follower } = this.#require();
    const proposal = membership.head?.proposal;
    if (proposal && proposal.coordinator.session !== this.#self.session) throw outrun(proposal.coordinator.name);
    const foreign = this.#foreign;
    const check = (): void => {
      if (this.#foreign !== foreign) throw outrun(this.#foreign?.by);
      if (follower.isInStep) return;
      throw new HotberthError(
        'GENERATION_MOVED',
        `This host is behind the fleet. Go through another, or restart this one. ${follower.trouble ?? ''}`.trim(),
      );
    };
    return {
      check,
      decide: async (generation, prepare, reporter) => {
        check();
        this.#coordinating = generation.id;
        const { generations, context } = this.#parts;
        const { keep } = this.#options;
        const motion = { generation, prepare, reporter, keep, base: this.#changes.active?.id, known: generations.all };
        await follower.fetchBundles(generation);
        return new Coordinator(membership, this.#self, motion, context.executive.timer).run();
      },
      close: async () => {
        if (this.#coordinating === null) return;
        const { id, number = 0 } = this.#changes.active ?? {};
        const isCommitted = id === this.#coordinating;
        const proposal = this.#coordinating;
        this.#coordinating = null;
        // A host that still saw the proposal would refuse the user's next command.
        await membership.echo(
          (host) => host.proposal !== proposal && (!isCommitted || host.generation >= number),
          ECHO_TIME,
        );
      },
    };
  }

  async pausing(name: string, isPaused: boolean, change: () => Promise<boolean>): Promise<boolean> {
    const { membership, pauses } = this.#require();
    const changed = await pauses.make(name, change);
    // A host that is catching up takes no traffic, and will go by the head.
    const hasFollowed = ({ health, paused }: Presence): boolean =>
      health === 'behind' || paused.includes(name) === isPaused;
    const late = await membership.echo(hasFollowed, PAUSE_ECHO_TIME);
    if (late.length === 0) return changed;
    throw new HotberthError(
      'APP_REFUSED',
      `${name} is ${isPaused ? 'paused' : 'resumed'} in the fleet, but not on ${late.join(', ')}. See the logs there, and repeat the command there.`,
    );
  }

  /** Leaves at once, so that no change waits for a host that is going. */
  leave(): void {
    void this.#poller.stop();
    this.#membership?.interrupt(new HotberthError('HOST_STOPPING', 'The host is stopping. Go through another.'));
  }

  async close(): Promise<void> {
    await this.#poller.stop();
    await this.#membership?.close();
  }

  /** For a moment after each commit every host is behind, and they must not all drop out of the load balancer. */
  get #isMidSwitch(): boolean {
    const counts = this.#membership?.head?.history[0]?.id;
    const vote = this.#member?.follower.vote;
    return (
      counts !== undefined && (counts === this.#coordinating || (counts === vote?.proposal && vote.error === null))
    );
  }

  /** Then too the hosts are all out of step at once. */
  #hasNatsLost(seeding: string): boolean {
    const head = this.#membership?.head;
    return !head || head.seeding !== seeding || this.#lineage.isAheadOf(head);
  }

  #require(): { membership: Membership; follower: Follower; pauses: Pauses } {
    if (codeOf(this.#trouble) === 'FLEET_MISMATCH') throw this.#trouble;
    if (!this.#membership?.roster.isConnected || this.#member === null) throw unreachable();
    return { membership: this.#membership, ...this.#member };
  }

  #presence(): Presence {
    const { generation, active } = this.#parts.switchboard;
    const { follower, pauses } = this.#member ?? {};
    const down = active.filter(({ condition }) => condition.pids.length === 0).join(', ');
    const mismatch = codeOf(this.#trouble) === 'FLEET_MISMATCH' ? (this.#trouble?.message ?? null) : null;
    const isBehind = this.unreadiness !== null || mismatch !== null;
    const why = isBehind ? (follower?.trouble ?? this.#trouble?.message) : undefined;
    const proposal = this.#membership?.head?.proposal?.id ?? null;
    return {
      ...this.#self,
      url: this.#url,
      generation,
      health: isBehind ? 'behind' : down === '' ? 'healthy' : 'degraded',
      reason: why ?? (down === '' ? null : `Not running: ${down}`),
      paused: pauses?.here ?? [],
      proposal,
      vote: proposal !== null && mismatch !== null ? { proposal, error: mismatch } : (follower?.vote ?? null),
    };
  }

  /** Looks at the head and acts on it. */
  async #review(): Promise<void> {
    const { executive } = this.#parts.context;
    const look = (): void => void this.#poller.poll();
    this.#membership ??= await Membership.open(this.#options, executive.get(Installer.key), executive.timer, {
      presence: () => this.#presence(),
      moved: look,
      // Not left to the next look: the one under way may wait for the disk until the outage is over.
      disconnected: () => this.#note(unreachable()),
    });
    const membership = this.#membership;
    if (this.#poller.isStopped) return membership.interrupt(unreachable());
    if (!membership.roster.isConnected) throw unreachable();
    await membership.refresh();
    const head = await this.#lineage.join(membership);
    const {
      follower = new Follower(this.#parts, this.#changes, membership, this.#options.keep),
      pauses = new Pauses(this.#parts, membership),
    } = this.#member ?? {};
    this.#member = { follower, pauses, seeding: head.seeding };

    const { proposal } = head;
    const isOwn = proposal?.coordinator.session === this.#self.session;
    if (proposal && !isOwn && proposal.id !== this.#foreign?.id)
      this.#foreign = { id: proposal.id, by: proposal.coordinator.name };
    const isOrphan =
      proposal && (isOwn ? proposal.id !== this.#coordinating : membership.roster.isGone(proposal.coordinator.session));
    if (isOrphan) return withdraw(membership, proposal.id).then(look);
    if (this.#coordinating === null || (proposal !== null && !isOwn)) follower.review(head, look);
    if (!follower.isInStep) return;
    pauses.adopt(head);
    await follower.copyHistory();
  }

  #note(trouble: Error | null): void {
    const message = trouble === null ? `In the fleet "${this.#options.name}" as ${this.#self.name}` : trouble.message;
    const isNews = !this.#hasLooked || codeOf(trouble) !== codeOf(this.#trouble);
    this.#hasLooked = true;
    if (isNews && !this.#poller.isStopped) this.#parts.context.logs.write({ app: null, stream: 'host', message });
    this.#trouble = trouble;
  }
}
