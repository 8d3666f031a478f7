import type { Metric, Timer } from '../../core/index.ts';
import { type AppCondition, Events, type Executive } from '../../executive/index.ts';
import type { Health, Observer, Snapshot } from '../api/index.ts';
import type { ReleaseRecord } from '../generations/records.ts';
import { Measure } from './catalogue.ts';
import { exposition } from './prometheus.ts';
import { Readiness } from './readiness.ts';
import type { Registry } from './registry.ts';
import type { ReleaseMeter } from './release-meter.ts';

/** The event loop's delay is how late a tick comes, and the worst of the last ticks is what is reported. */
const TICK = 250;
const TICKS_REMEMBERED = 60;

const SNAPSHOT_INTERVAL = 60_000;

export interface Observed {
  readonly generation: number;
  readonly running: readonly { meter: ReleaseMeter; record: ReleaseRecord; condition: AppCondition }[];
  /** How many generations are draining. */
  readonly draining: number;
}

/** What a monitoring system sees of the host. Gauges are read when someone asks, and once for each snapshot. */
export class HostObserver implements Observer {
  readonly readiness = new Readiness();
  snapshot: Snapshot | null = null;
  lastFailure: string | null = null;
  readonly #registry: Registry;
  readonly #metric: Metric;
  readonly #timer: Timer;
  readonly #observed: Observed;
  readonly #delays = new Float64Array(TICKS_REMEMBERED);
  #ticks = 0;
  #windowStart: number;
  #unschedule: () => void;

  constructor(registry: Registry, metric: Metric, executive: Executive, observed: Observed) {
    const { timer } = executive;
    this.#registry = registry;
    this.#metric = metric;
    this.#timer = timer;
    this.#observed = observed;
    this.#windowStart = timer.now();
    this.#unschedule = this.#scheduleTick();
    const events = executive.get(Events.key);
    events.on('changeFailed', ({ message }) => {
      this.lastFailure = message;
    });
    events.on('generation', () => {
      this.lastFailure = null;
    });
  }

  health(): Health {
    return this.readiness.check();
  }

  metrics(): string {
    this.#sample();
    return exposition(this.#registry.families);
  }

  close(): void {
    this.#unschedule();
  }

  #scheduleTick(): () => void {
    const due = process.uptime() + TICK / 1000;
    return this.#timer.schedule(TICK, () => {
      this.#delays[this.#ticks++ % TICKS_REMEMBERED] = Math.max(0, process.uptime() - due);
      // Checked at each tick, so that a host that was up reports "down" later even if nobody asked in between.
      this.readiness.check();
      if (Math.abs(this.#timer.now() - this.#windowStart) >= SNAPSHOT_INTERVAL) this.#takeSnapshot();
      this.#unschedule = this.#scheduleTick();
    });
  }

  #sample(): void {
    const metric = this.#metric;
    const { generation, running, draining } = this.#observed;
    for (const { meter, record, condition } of running) {
      const twins = running.filter((other) => other.record.tree === record.tree);
      meter.sample(
        condition,
        twins.map((twin) => twin.condition),
      );
    }
    const { rss, heapUsed } = process.memoryUsage();
    metric.set(Measure.Generation, generation);
    metric.set(Measure.Draining, draining);
    metric.set(Measure.HostMemory, rss);
    metric.set(Measure.HostHeap, heapUsed);
    metric.set(Measure.HostLoopDelay, Math.max(...this.#delays));
  }

  #takeSnapshot(): void {
    this.#sample();
    const [from, to] = [this.#windowStart, this.#timer.now()];
    const all = [...this.#registry.families.values()].flatMap(({ series }) => [...series.values()]);
    const readings = all.map((series) => {
      const { name, kind, dimensions } = series;
      return { name, dimensions, isCounter: kind === 'counter', ...series.turnWindow() };
    });
    this.snapshot = { from, to, readings };
    this.#windowStart = to;
  }
}
