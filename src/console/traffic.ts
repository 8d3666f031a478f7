import type { AppStatus, Status } from '../host/api/index.ts';

/** How far back the charts reach. */
export const MAX_SPAN = 300_000;

export type Side = 'stable' | 'candidate';

export interface ResponseCounts {
  requests: number;
  errors: number;
}

/** Responses between two moments, in milliseconds. */
export interface Interval extends ResponseCounts {
  from: number;
  to: number;
}

interface AppCounts extends ResponseCounts, Pick<AppStatus, 'name' | 'bundle'> {
  side: Side;
}

interface Sample {
  from: number;
  to: number;
  increases: AppCounts[];
}

/** Turns the running totals of successive statuses into what happened between them. */
export class Traffic {
  #samples: Sample[] = [];
  #last: { time: number; readings: AppCounts[] } | null = null;

  /** `time` must never go back. */
  record({ apps, candidates }: Pick<Status, 'apps' | 'candidates'>, time: number): void {
    const readings = [...apps.map((app) => read(app, 'stable')), ...candidates.map((app) => read(app, 'candidate'))];
    const last = this.#last;
    this.#last = { time, readings };
    if (last !== null && time > last.time) {
      this.#samples.push({ from: last.time, to: time, increases: readings.map((now) => increase(now, last.readings)) });
    }
    this.#samples = this.#samples.filter(({ from }) => from >= time - MAX_SPAN);
  }

  /** Leaves a gap: nothing is known of the time until the next status. */
  interrupt(): void {
    this.#last = null;
  }

  /** Oldest first, for one app or for all. */
  intervals(app?: string): Interval[] {
    return this.#samples.map(({ from, to, increases }) => ({
      ...{ from, to },
      ...sum(increases.filter(({ name }) => app === undefined || name === app)),
    }));
  }

  /** Both sides over the same time: the stable release's totals would include what came before the candidate. */
  compare({ name, bundle }: AppStatus, span: number): Record<Side, ResponseCounts> {
    const start = (this.#last?.time ?? 0) - span;
    const increases = this.#samples
      .filter(({ to }) => to > start)
      .map((sample) => sample.increases.filter((reading) => reading.name === name))
      .filter((pair) => pair.some((reading) => reading.side === 'candidate' && reading.bundle === bundle))
      .flat();
    const total = (side: Side): ResponseCounts => sum(increases.filter((reading) => reading.side === side));
    return { stable: total('stable'), candidate: total('candidate') };
  }
}

/** Per second, over the intervals together. */
export function rateOf(intervals: readonly Interval[], what: keyof ResponseCounts): number {
  const duration = intervals.reduce((total, { from, to }) => total + to - from, 0);
  return duration === 0 ? 0 : (sum(intervals)[what] * 1000) / duration;
}

export function sum(all: readonly ResponseCounts[]): ResponseCounts {
  const total = (what: keyof ResponseCounts): number => all.reduce((subtotal, counts) => subtotal + counts[what], 0);
  return { requests: total('requests'), errors: total('errors') };
}

function read({ name, bundle, requests, errors }: AppStatus, side: Side): AppCounts {
  return { name, bundle, side, requests, errors };
}

/** A promoted candidate keeps its totals on the other side. Totals that fell belong to a release that began anew. */
function increase(now: AppCounts, earlier: readonly AppCounts[]): AppCounts {
  const same = earlier.filter(
    ({ name, bundle, requests, errors }) =>
      name === now.name && bundle === now.bundle && requests <= now.requests && errors <= now.errors,
  );
  const before = same.find(({ side }) => side === now.side) ?? same.find(({ side }) => side === 'candidate');
  return { ...now, requests: now.requests - (before?.requests ?? 0), errors: now.errors - (before?.errors ?? 0) };
}
