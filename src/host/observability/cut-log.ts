import { codeOf, ERROR_CODES, type Metric, type MetricContext, type Timer } from '../../core/index.ts';
import type { Cut } from '../../http/server/index.ts';
import type { AppOf } from './app-of.ts';
import { Measure } from './catalogue.ts';
import type { LogBook } from './logs/log-book.ts';

/** After a line, further cuts of the same app for the same reason are only counted, for this long. */
const QUIET_TIME = 10_000;
const MAX_PATH_LENGTH = 200;

/** Logs and counts the responses and connections that the host ends early. */
export class CutLog {
  readonly #logs: LogBook;
  readonly #metric: Metric;
  readonly #timer: Timer;
  readonly #appOf: AppOf;
  readonly #contexts = new Map<string, MetricContext | null>();
  /** By app and reason: how many have not been logged, and how to end the quiet time and say so. */
  readonly #quiet = new Map<string, { unlogged: number; end(): void }>();

  constructor(logs: LogBook, metric: Metric, timer: Timer, appOf: AppOf) {
    this.#appOf = appOf;
    this.#logs = logs;
    this.#metric = metric;
    this.#timer = timer;
  }

  readonly record = ({ reason, client, request }: Cut): void => {
    // An app's own errors have any code, and each would be a series.
    const code = ERROR_CODES.find((known) => known === codeOf(reason)) ?? 'CONTENT_CUT';
    if (!this.#contexts.has(code)) this.#contexts.set(code, this.#metric.createContext({ reason: code }));
    this.#metric.add(Measure.Cuts, 1, this.#contexts.get(code));

    const app = request ? this.#appOf(request) : null;
    const key = `${app ?? ''} ${code}`;
    const known = this.#quiet.get(key);
    if (known !== undefined) return void known.unlogged++;
    const log = (message: string): void => this.#logs.host(message, app);
    const what = request ? `${request.method} ${request.uri.path.slice(0, MAX_PATH_LENGTH)}` : 'a connection';
    log(`Cut ${what} from ${client} (${code}): ${reason.message}`);
    const end = (): void => {
      unschedule();
      this.#quiet.delete(key);
      if (quiet.unlogged > 0) log(`Cut ${quiet.unlogged} more since then (${code}).`);
    };
    const quiet = { unlogged: 0, end };
    const unschedule = this.#timer.schedule(QUIET_TIME, end);
    this.#quiet.set(key, quiet);
  };

  flush(): void {
    for (const { end } of this.#quiet.values()) end();
  }
}
