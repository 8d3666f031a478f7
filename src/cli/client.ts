import type { IncomingMessage } from 'node:http';
import { codeOf, HotberthError } from '../core/errors.ts';
import type { ChangeEvent, ErrorBody } from '../host/admin/protocol.ts';
import type { Reporter } from '../host/api.ts';
import { adminSocketPath, resolveHome } from '../host/home.ts';
import type { LogRecord } from '../host/logs/log-record.ts';
import { http } from '../http/builtin.ts';
import { homeFlag } from './invocation.ts';

/** A host begins every answer at once, however long the work takes. */
const ANSWER_TIMEOUT = 30_000;

/** Talks to a host's admin API, and turns every way in which that can fail into advice. */
export class AdminClient {
  readonly #home: string;
  readonly #homeFlag: string;

  constructor(flag: string | undefined) {
    this.#home = resolveHome(flag);
    this.#homeFlag = homeFlag(flag);
  }

  async read<T>(route: 'status' | 'history'): Promise<T> {
    for await (const document of this.#ask<T>('GET', route)) return document;
    throw this.#wentAway();
  }

  /** Ends when the host does, or when `signal` fires. */
  logs(query: URLSearchParams, signal: AbortSignal): AsyncIterable<LogRecord> {
    return this.#ask('GET', `logs?${query}`, undefined, signal);
  }

  /** Returns only when the host has closed the connection, which after a `stop` means that it has ended. */
  async change<T>(route: string, body: object, reporter: Reporter): Promise<T> {
    let last: ChangeEvent<T> | undefined;
    try {
      for await (last of this.#ask<ChangeEvent<T>>('POST', route, JSON.stringify(body))) {
        if (last.type === 'progress' || last.type === 'warning') reporter[last.type](last.message);
      }
    } catch (error) {
      if (last?.type !== 'done' && last?.type !== 'error') throw error;
    }
    if (last?.type === 'done') return last.result;
    throw last?.type === 'error' ? toHotberthError(last.error) : this.#wentAway();
  }

  async *#ask<T>(method: string, route: string, body?: string, signal?: AbortSignal): AsyncGenerator<T> {
    try {
      const response = await this.#send(method, route, body, signal);
      let rest = '';
      for await (const chunk of response.setEncoding('utf8')) {
        const lines = (rest + chunk).split('\n');
        rest = lines.pop() ?? '';
        for (const line of lines) {
          if (response.statusCode !== 200) throw toHotberthError(JSON.parse(line).error);
          yield JSON.parse(line);
        }
      }
    } catch (error) {
      if (!signal?.aborted) throw this.#explain(error);
    }
  }

  #send(method: string, route: string, body?: string, signal?: AbortSignal): Promise<IncomingMessage> {
    return new Promise((resolve, reject) => {
      const socketPath = adminSocketPath(this.#home);
      const call = http.request({
        socketPath,
        method,
        path: `/v1/${route}`,
        agent: false,
        timeout: ANSWER_TIMEOUT,
        signal,
      });
      call.on('response', (response) => {
        call.setTimeout(0);
        resolve(response);
      });
      call.on('timeout', () => call.destroy(this.#silent()));
      call.on('error', reject).end(body);
    });
  }

  #explain(error: unknown): unknown {
    switch (codeOf(error)) {
      case 'ENOENT':
      case 'ENOTDIR':
      case 'ECONNREFUSED':
        return new HotberthError(
          'NO_HOST',
          `No host is running in ${this.#home}. Start one with "hotberth serve${this.#homeFlag}", ` +
            'or name the home of a running one with --home.',
        );
      case 'EACCES':
        return new HotberthError(
          'BAD_HOME',
          `Only its owner may use the host in ${this.#home}. Run this as that user.`,
        );
      case 'ECONNRESET':
      case 'EPIPE':
        return this.#wentAway();
      default:
        return error;
    }
  }

  #wentAway(): HotberthError {
    return new HotberthError(
      'NO_HOST',
      'The host went away before it finished answering. A change is made whole or not at all: ' +
        `check "hotberth status${this.#homeFlag}", after starting the host again if it has died.`,
    );
  }

  #silent(): HotberthError {
    return new HotberthError(
      'TIMEOUT',
      `The host in ${this.#home} did not answer in ${ANSWER_TIMEOUT / 1000}s. It may be suspended or overloaded, ` +
        `and may yet do what was asked: check "hotberth status${this.#homeFlag}".`,
    );
  }
}

function toHotberthError({ code, message }: ErrorBody): HotberthError {
  return new HotberthError(code, message);
}
