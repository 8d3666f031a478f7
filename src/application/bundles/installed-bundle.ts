import { HotberthError } from '../../core/index.ts';
import type { BundleManifest } from '../../manifest/index.ts';
import type { Activation, Exports } from './activation.ts';
import type { Bundle, BundleState } from './bundle.ts';

type BundleStatus = { name: Exclude<BundleState, 'active'> } | { name: 'active'; activation: Activation };

/**
 * The states of one bundle. Transitions run one at a time, and one that does not apply to the current state is skipped.
 */
export class InstalledBundle implements Bundle {
  readonly name: string;
  readonly version: string | null;
  readonly location: string;
  readonly manifest: BundleManifest;
  readonly preinstalls: InstalledBundle[] = [];
  readonly #newActivation: (bundle: Bundle) => Activation;
  #state: BundleStatus = { name: 'installed' };
  #privileged: Activation | null = null;
  #lastTransition: Promise<void> = Promise.resolve();

  constructor(manifest: BundleManifest, newActivation: (bundle: Bundle) => Activation) {
    this.name = manifest.name;
    this.version = manifest.version;
    this.location = manifest.location;
    this.manifest = manifest;
    this.#newActivation = newActivation;
  }

  get state(): BundleState {
    return this.#state.name;
  }

  get activation(): Activation {
    if (this.#state.name === 'active') return this.#state.activation;
    throw new HotberthError('ILLEGAL_STATE', `${this} is ${this.state}. It has exports only while it is active.`);
  }

  get exports(): Exports {
    return this.activation.exports;
  }

  /** Privileges never come back, so this activator runs once and stays until the bundle is uninstalled. */
  async startPrivileged(): Promise<void> {
    const activation = this.#newActivation(this);
    await activation.start(this.manifest.privilegedActivator, true);
    this.#privileged = activation;
  }

  start(): Promise<void> {
    return this.#enqueue(async () => {
      if (this.#state.name !== 'installed') return;
      this.#state = { name: 'starting' };
      const activation = this.#newActivation(this);
      try {
        await activation.start(this.manifest.entry, false);
        this.#state = { name: 'active', activation };
      } catch (error) {
        this.#state = { name: 'installed' };
        throw error;
      }
    });
  }

  stop(): Promise<void> {
    return this.#enqueue(async () => {
      if (this.#state.name !== 'active') return;
      const { activation } = this.#state;
      this.#state = { name: 'stopping' };
      await activation.stop();
      this.#state = { name: 'installed' };
    });
  }

  uninstall(): Promise<void> {
    void this.stop();
    return this.#enqueue(async () => {
      this.#state = { name: 'uninstalled' };
      await this.#privileged?.stop();
      this.#privileged = null;
    });
  }

  toString(): string {
    return `Bundle ${this.name}${this.version === null ? '' : `@${this.version}`}`;
  }

  #enqueue(transition: () => Promise<void>): Promise<void> {
    const turn = this.#lastTransition.then(transition);
    this.#lastTransition = turn.catch(() => {});
    return turn;
  }
}
