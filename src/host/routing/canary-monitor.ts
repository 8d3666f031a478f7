import type { Timer } from '../../core/index.ts';
import type { Candidate, Lineup } from '../generations/records.ts';
import type { Release } from '../releases/release.ts';

const INTERVAL = 500;

/**
 * Only the last five minutes of traffic count, so that a good hour cannot hide a canary that has just gone bad. Time in
 * which it had no request is left out, or a quiet site would never have enough to judge by.
 */
const MAX_SAMPLES = 600;

/** Fewer requests than this say nothing. */
const MIN_REQUESTS = 20;

/** Standard deviations: the canary is looked at again and again, so each look must very rarely be wrong. */
const CERTAINTY = 3.5;

/** An error rate that is less than this much above the stable release's is never worth an abort. */
const TOLERANCE = 0.02;

/** While the stable release has too few requests to go by, only a rate this much above its own counts as worse. */
const BLIND_TOLERANCE = 0.5;

export interface Counts {
  requests: number;
  errors: number;
}

/** Why the canary is clearly worse than the stable release, or null if it is not, or not yet. */
function verdictOn(canary: Counts, stable: Counts): string | null {
  if (canary.requests < MIN_REQUESTS) return null;
  const rate = stable.errors / Math.max(1, stable.requests);
  const bar = stable.requests < MIN_REQUESTS ? rate + BLIND_TOLERANCE : Math.max(bound(stable, 1), rate + TOLERANCE);
  if (bound(canary, -1) <= bar) return null;
  const against = stable.requests > 0 ? `, against ${stable.errors} of ${stable.requests} for the stable release` : '';
  return `${canary.errors} of its ${canary.requests} requests ended in a 5xx error${against}`;
}

/** One end of Wilson's interval for the error rate, which unlike the usual one is sound near 0 and 1. */
function bound({ requests: n, errors }: Counts, side: 1 | -1): number {
  const z2 = CERTAINTY ** 2;
  return (errors + z2 / 2 + side * CERTAINTY * Math.sqrt((errors * (n - errors)) / n + z2 / 4)) / (n + z2);
}

/** Compares each canary with its app's stable release, and asks for an abort when it is clearly worse. */
export class CanaryMonitor {
  readonly #timer: Timer;
  readonly #abort: (canary: Release, why: string) => void;
  readonly #samples = new WeakMap<Release, { canary: Counts; stable: Counts }[]>();
  #unschedule: (() => void) | null = null;

  constructor(timer: Timer, abort: (canary: Release, why: string) => void) {
    this.#timer = timer;
    this.#abort = abort;
  }

  /** Watches this lineup in place of the last. */
  watch(lineup: Lineup<Release>): void {
    this.#unschedule?.();
    const canaries = lineup.candidates.filter(({ share }) => share > 0);
    this.#unschedule = canaries.length === 0 ? null : this.#timer.schedule(INTERVAL, () => this.watch(lineup));
    for (const canary of canaries) this.#judge(canary, lineup);
  }

  #judge({ release }: Candidate<Release>, { releases }: Lineup<Release>): void {
    const stable = releases.find(({ settings }) => settings.name === release.settings.name);
    const now = { canary: countsOf(release), stable: countsOf(stable) };
    const samples = this.#samples.get(release) ?? [];
    this.#samples.set(release, samples);
    if (samples.at(-1)?.canary.requests !== now.canary.requests && samples.push(now) > MAX_SAMPLES) samples.shift();
    const then = samples[0] ?? now;
    const meanwhile = minus(now.stable, then.stable);
    // If the canary takes nearly all requests, the stable release is judged by all that it has ever served.
    const standard = meanwhile.requests < MIN_REQUESTS ? now.stable : meanwhile;
    const why =
      release.condition.state === 'failed' ? 'it kept crashing' : verdictOn(minus(now.canary, then.canary), standard);
    if (why !== null) this.#abort(release, why);
  }
}

function countsOf(release: Release | undefined): Counts {
  return { requests: release?.counter.requests ?? 0, errors: release?.counter.errors ?? 0 };
}

function minus(a: Counts, b: Counts): Counts {
  return { requests: a.requests - b.requests, errors: a.errors - b.errors };
}
