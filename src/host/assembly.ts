import { toError } from '../core/index.ts';
import type { FleetStatus, Reporter } from './api/host-api.ts';
import type { Prepared } from './deployer.ts';
import type { GenerationStore } from './generations/generation-store.ts';
import type { GenerationRecord } from './generations/records.ts';

/** Whoever decides that a generation counts: a lone host's own store, or a fleet. */
export interface Assembly {
  /** For a change that has just been asked for. Throws if none can be made now. */
  open(): Ballot;
  /** Runs `change`, which pauses or resumes an app here, and has it hold wherever else it must. */
  pausing(name: string, isPaused: boolean, change: () => Promise<boolean>): Promise<boolean>;
  status(): FleetStatus | null;
}

export interface Ballot {
  /** Throws if the change has been overtaken while it waited for its turn. */
  check(): void;
  /** Resolves once the generation counts, with its releases up. If it rejects, none is left. */
  decide(
    generation: GenerationRecord,
    prepare: (signal?: AbortSignal) => Promise<Prepared>,
    reporter: Reporter,
  ): Promise<Prepared>;
  /** The change is over, whatever came of it. */
  close(): Promise<void>;
}

export function aloneWith(generations: GenerationStore): Assembly {
  const ballot: Ballot = {
    check(): void {},
    async decide(generation, prepare, reporter) {
      const prepared = await prepare();
      try {
        reporter.progress(`Committing generation ${generation.number}`);
        await generations.commit(generation);
        return prepared;
      } catch (error) {
        await prepared.discard(toError(error));
        throw error;
      }
    },
    async close(): Promise<void> {},
  };
  return { open: () => ballot, pausing: (_name, _isPaused, change) => change(), status: () => null };
}
