import { join } from 'node:path';
import type { Served } from '../../../http/server/index.ts';
import type { AppOf } from '../app-of.ts';
import { AppLog } from './app-log.ts';

/** No app can have this name. The format's version is in it, as for the other logs. */
const FILE = '@access.v1.jsonl';
const MAX_PATH_LENGTH = 2048;

/** One JSON line for each request to a public port. It leaves out whatever may hold a secret: query and headers. */
export class AccessLog {
  readonly #log: AppLog;
  readonly #appOf: AppOf;

  constructor(directory: string, appOf: AppOf) {
    this.#appOf = appOf;
    this.#log = new AppLog(null, join(directory, FILE));
  }

  readonly write = ({ method, target, httpVersion, client, request, status, isComplete, duration }: Served): void => {
    const app = request ? this.#appOf(request) : null;
    // The target of a request that was refused as it stood may be a URL with a password.
    const path = request?.uri.path ?? (target.startsWith('/') ? target.replace(/[?#].*/s, '') : '');
    const entry = {
      ...{ time: new Date().toISOString(), client, method, host: request?.uri.host ?? null },
      ...{ path: path.slice(0, MAX_PATH_LENGTH), httpVersion, status, complete: isComplete },
      ...{ durationMs: Math.round(duration * 1e6) / 1000, app },
    };
    this.#log.write(entry);
  };

  close(): Promise<void> {
    return this.#log.flush();
  }
}
