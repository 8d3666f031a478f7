import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { isAlive, processesOf } from './processes.mjs';
import { PATIENCE, settle } from './wait.mjs';

const BIN = fileURLToPath(new URL('../bin/hotberth.js', import.meta.url));

/** The real `hotberth serve`, with its home and its output in `dir`. */
export class Host {
  port = 0;
  #dir;
  #child;

  constructor(dir) {
    this.#dir = dir;
  }

  get pid() {
    return this.#child.pid;
  }

  get processes() {
    return processesOf(this.pid, this.#dir);
  }

  /** Resolves when every app runs. */
  async serve() {
    const log = openSync(join(this.#dir, 'host.log'), 'a');
    const args = ['--expose-gc', BIN, 'serve', '--host', '127.0.0.1', '--port', '0', '--home', join(this.#dir, 'home')];
    this.#child = spawn(process.execPath, args, { cwd: this.#dir, stdio: ['ignore', log, log] });
    closeSync(log);
    await settle(async () => {
      if (this.#child.exitCode !== null) throw new Error(`The host exited with status ${this.#child.exitCode}.`);
      const status = await this.status().catch(() => null);
      if (status === null) return 'The host does not answer.';
      const { code } = await this.#ask('GET', '/state/v1/health').then(({ status }) => status);
      this.port = Number(new URL(status.host.url).port);
      return (code !== 'up' || status.apps.some(({ state }) => state !== 'running')) && 'The apps do not come up.';
    });
  }

  /** Resolves to the exit status when the host is gone, and all that it started. */
  async end(signal) {
    const { processes } = this;
    const exited = once(this.#child, 'exit', { signal: AbortSignal.timeout(PATIENCE) });
    this.abandon(signal);
    const [status] = await exited;
    await settle(() => {
      const left = [...processes, ...this.processes].find(({ pid }) => isAlive(pid));
      return left && `Process ${left.pid} outlives the host after ${signal}: ${left.command}`;
    });
    return status;
  }

  abandon(signal = 'SIGKILL') {
    this.#child?.kill(signal);
  }

  status() {
    return this.#ask('GET', '/v1/status');
  }

  /** Resolves to `{ result }` or `{ error }`. Rejects if the host gives neither. */
  async change(action, body) {
    const { result, error } = await this.#ask('POST', `/v1/${action}`, JSON.stringify(body));
    if (!result && !error) throw new Error(`The answer to a ${action} ended without an outcome.`);
    return { result, error };
  }

  async #ask(method, path, body) {
    const socketPath = join(this.#dir, 'home/admin.sock');
    const sent = request({ socketPath, method, path, agent: false, signal: AbortSignal.timeout(PATIENCE) });
    const [response] = await once(sent.on('error', () => {}).end(body), 'response');
    return JSON.parse((await text(response)).trim().split('\n').at(-1));
  }
}
