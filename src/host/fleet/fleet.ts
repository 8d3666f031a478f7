import { randomUUID } from 'node:crypto';
import { codeOf, HotberthError, toError } from '../../core/errors.ts';
import { Events } from '../../executive/events/events.ts';
import { Installer } from '../../executive/installer/installer.ts';
import { Lifecycle } from '../../executive/lifecycle/lifecycle.ts';
import type { NatsOptions } from '../../store/nats/connection.ts';
import type { FleetStatus } from '../api.ts';
import type { Assembly, Ballot } from '../assembly.ts';
import type { Changes, HostParts } from '../changes.ts';
import { membersOf, nameOf } from '../generations/records.ts';
import { Coordinator, outrun, withdraw } from './coordinator.ts';
import { Follower } from './follower.ts';
import type { Head } from './head.ts';
import { join } from './joining.ts';
import { Membership, unreachable } from './membership.ts';
import type { Presence } from './roster.ts';

/** The head is read whenever a host says that it has moved, and this often in case that message was lost. */
const POLL_INTERVAL = 1000;

/** How long a command that has been committed waits to hear that the other hosts have followed. */
const ECHO_TIME = 5000;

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
  #membership: Membership | null = null;
  #follower: Follower | null = null;
  /** Why the last look at the head failed. */
  #trouble: Error | null = null;
  #coordinating: string | null = null;
  /** The newest proposal of another host that has been seen. */
  #foreign: { id: string; by: string } | null = null;
  #paused: readonly string[] | null = null;
  #looking: Promise<void> | null = null;
  #hasLooked = false;
  #isLookDue = false;
  #isStopping = false;
  #unschedule: () => void = () => {};

  constructor(options: FleetOptions, parts: HostParts, changes: Changes, url: string) {
    this.#options = options;
    this.#parts = parts;
    this.#changes = changes;
    this.#self = { session: randomUUID(), name: options.hostName };
    this.#url = url;
    const events = parts.context.executive.get(Events.key);
    // An app may also pause itself.
    for (const type of ['paused', 'resumed'] as const) events.on(type, ({ app }) => this.#share(app));
    events.on('generation', () => this.#membership?.roster.announce());
  }

  /** Why it should get no traffic. Without NATS it cannot know better than its own store, so that counts as ready. */
  get unreadiness(): string | null {
    const isCutOff = codeOf(this.#trouble) === 'FLEET_UNREACHABLE' && this.#changes.active !== undefined;
    return isCutOff || this.#follower?.isInStep || this.#isMidSwitch ? null : 'catching up with the fleet';
  }

  /** Makes the first attempt, and rejects for what waiting would not cure. It goes on trying if NATS is away. */
  async join(): Promise<void> {
    await this.#look();
    if (this.#trouble !== null && codeOf(this.#trouble) !== 'FLEET_UNREACHABLE') throw this.#trouble;
  }

  async caughtUp(): Promise<void> {
    const isOver = (): boolean =>
      this.#trouble !== null || this.#follower?.isInStep !== false || this.#follower.trouble !== null;
    await this.#membership?.until(() => isOver() || undefined).catch(() => {});
  }

  status(): FleetStatus {
    const { live = [], lost = [] } = this.#membership?.roster ?? {};
    const hosts = [this.#presence(), ...live, ...lost.map((host) => ({ ...host, health: 'lost' as const }))];
    return {
      name: this.#options.name,
      isConnected: this.#isConnected,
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
    const membership = this.#require();
    const follower = this.#follower as Follower;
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
        const motion = {
          generation,
          prepare,
          reporter,
          base: this.#changes.active?.id,
          kept: generations.all.slice(0, this.#options.keep - 1),
        };
        await follower.fetchBundles(generation);
        return new Coordinator(membership, this.#self, motion, context.executive.timer).run();
      },
      close: async () => {
        const number = this.#coordinating === null ? 0 : this.#parts.switchboard.generation;
        this.#coordinating = null;
        await this.#echo(({ generation }) => generation >= number);
      },
    };
  }

  async pausing(name: string, change: () => Promise<boolean>): Promise<boolean> {
    this.#require();
    const changed = await change();
    const isPaused = await this.#share(name);
    await this.#echo(({ paused }) => paused.includes(name) === isPaused);
    return changed;
  }

  /** Leaves at once, so that no change waits for a host that is going. */
  leave(): void {
    this.#isStopping = true;
    this.#unschedule();
    this.#membership?.interrupt(new HotberthError('HOST_STOPPING', 'The host is stopping. Go through another.'));
  }

  async close(): Promise<void> {
    await this.#looking;
    await this.#membership?.close();
  }

  get #isConnected(): boolean {
    return this.#membership?.roster.isConnected === true && this.#follower !== null && this.#trouble === null;
  }

  /** For a moment after each commit every host is behind, and they must not all drop out of the load balancer. */
  get #isMidSwitch(): boolean {
    const counts = this.#membership?.head?.history[0]?.id;
    const vote = this.#follower?.vote;
    return (
      counts !== undefined && (counts === this.#coordinating || (counts === vote?.proposal && vote.error === null))
    );
  }

  #require(): Membership {
    if (this.#membership?.roster.isConnected && this.#follower !== null) return this.#membership;
    throw codeOf(this.#trouble) === 'FLEET_MISMATCH' ? this.#trouble : unreachable();
  }

  #presence(): Presence {
    const { switchboard, context } = this.#parts;
    const lifecycle = context.executive.get(Lifecycle.key);
    const down = switchboard.active.filter(({ condition }) => condition.pids.length === 0).join(', ');
    const behind = this.unreadiness && (this.#follower?.trouble ?? this.#trouble?.message ?? null);
    return {
      ...this.#self,
      url: this.#url,
      generation: switchboard.generation,
      health: this.unreadiness !== null ? 'behind' : down === '' ? 'healthy' : 'degraded',
      reason: behind ?? (down === '' ? null : `Not running: ${down}`),
      paused: membersOf(switchboard.records)
        .map(nameOf)
        .filter((name) => lifecycle.isPaused(name)),
      vote: this.#follower?.vote ?? null,
    };
  }

  /** Looks at the head and acts on it, now or when the look that is under way has ended. */
  #look(): Promise<void> {
    this.#isLookDue = true;
    this.#looking ??= (async () => {
      this.#unschedule();
      while (this.#isLookDue && !this.#isStopping) {
        this.#isLookDue = false;
        await this.#review().then(
          () => this.#note(null),
          (error: unknown) => this.#note(toError(error)),
        );
      }
      await null;
      this.#looking = null;
      if (!this.#isStopping)
        this.#unschedule = this.#parts.context.executive.timer.schedule(POLL_INTERVAL, () => void this.#look());
    })();
    return this.#looking;
  }

  async #review(): Promise<void> {
    const { executive } = this.#parts.context;
    const look = (): void => void this.#look();
    this.#membership ??= await Membership.open(this.#options, executive.get(Installer.key), executive.timer, {
      presence: () => this.#presence(),
      moved: look,
    });
    const membership = this.#membership;
    if (this.#isStopping) return membership.interrupt(unreachable());
    if (!membership.roster.isConnected) throw unreachable();
    const head = (this.#follower && (await membership.refresh())) ?? (await join(membership, this.#parts));
    this.#follower ??= new Follower(this.#parts, this.#changes, membership);

    const { proposal } = head;
    const isOwn = proposal?.coordinator.session === this.#self.session;
    if (proposal && !isOwn && proposal.id !== this.#foreign?.id)
      this.#foreign = { id: proposal.id, by: proposal.coordinator.name };
    const isOrphan =
      proposal && (isOwn ? proposal.id !== this.#coordinating : membership.roster.isGone(proposal.coordinator.session));
    if (isOrphan) return withdraw(membership, proposal.id).then(look);
    if (this.#coordinating === null || (proposal !== null && !isOwn)) this.#follower.review(head, look);
    await this.#follower.copyHistory(head, this.#options.keep);
    this.#applyPauses(head);
  }

  #note(trouble: Error | null): void {
    const message = trouble === null ? `In the fleet "${this.#options.name}" as ${this.#self.name}` : trouble.message;
    const isNews = !this.#hasLooked || codeOf(trouble) !== codeOf(this.#trouble);
    this.#hasLooked = true;
    if (isNews && !this.#isStopping) this.#parts.context.logs.write({ app: null, stream: 'host', message });
    this.#trouble = trouble;
  }

  /** Only what has changed in the head: a pause made here a moment ago is not in it yet. */
  #applyPauses({ paused }: Head): void {
    if (!this.#follower?.isInStep) return;
    const lifecycle = this.#parts.context.executive.get(Lifecycle.key);
    for (const name of new Set(membersOf(this.#parts.switchboard.records).map(nameOf))) {
      const isPaused = paused.includes(name);
      if (this.#paused?.includes(name) === isPaused) continue;
      const log = (error: Error): void =>
        this.#parts.context.logs.write({ app: name, stream: 'host', message: error.message });
      lifecycle.setPaused(name, isPaused).then(() => this.#membership?.roster.announce(), log);
    }
    this.#paused = paused;
  }

  async #share(name: string): Promise<boolean> {
    const isPaused = this.#parts.context.executive.get(Lifecycle.key).isPaused(name);
    await this.#require().update((head) => {
      if (head === null || head.paused.includes(name) === isPaused) return null;
      return { ...head, paused: isPaused ? [...head.paused, name] : head.paused.filter((other) => other !== name) };
    });
    return isPaused;
  }

  async #echo(hasFollowed: (host: Presence) => boolean): Promise<void> {
    const { timer } = this.#parts.context.executive;
    const deadline = timer.now() + ECHO_TIME;
    const membership = this.#membership;
    const isOver = (): boolean =>
      !membership?.roster.isConnected || timer.now() > deadline || membership.roster.live.every(hasFollowed);
    await membership?.until(() => isOver() || undefined).catch(() => {});
  }
}
