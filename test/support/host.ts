import type { AppStatus, HistoryEntry, Status } from '../../src/host/api/host-api.ts';
import { adminOf } from './admin.ts';
import type { AppOptions } from './app.ts';
import type { Command, Outcome } from './command.ts';
import { Client } from './http.ts';
import type { Sandbox } from './sandbox.ts';
import { until } from './wait.ts';

/** A running `hotberth serve`. As a client, it opens a new connection for each request. */
export class Host extends Client {
  readonly #sandbox: Sandbox;
  readonly command: Command;
  /** For a change whose output plays no part in the test: the command would cost a process. */
  readonly admin: ReturnType<typeof adminOf>;

  static async of(sandbox: Sandbox, command: Command): Promise<Host> {
    const [, port] = await command.prints(/^Hotberth is serving at https?:\/\/\S+:(\d+)\D/m);
    return new Host(sandbox, command, Number(port));
  }

  private constructor(sandbox: Sandbox, command: Command, port: number) {
    super(port, { keepAlive: false, maxSockets: Infinity });
    this.#sandbox = sandbox;
    this.command = command;
    this.admin = adminOf(sandbox);
  }

  /** Writes the app and deploys it, which must succeed. */
  deploy(app: AppOptions, ...flags: string[]): Promise<Outcome> {
    return this.#sandbox.run('deploy', this.#sandbox.app(app), ...flags);
  }

  /** Writes the app and deploys it, whatever comes of that. */
  tryDeploy(app: AppOptions, ...flags: string[]): Promise<Outcome> {
    return this.#sandbox.attempt('deploy', this.#sandbox.app(app), ...flags);
  }

  status(): Promise<Status> {
    return this.admin.status();
  }

  history(): Promise<HistoryEntry[]> {
    return this.admin.history();
  }

  async logs(...args: string[]): Promise<string> {
    return (await this.#sandbox.run('logs', ...args)).stdout;
  }

  async app(name = 'app'): Promise<AppStatus> {
    const app = (await this.status()).apps.find((candidate) => candidate.name === name);
    if (!app) throw new Error(`The status lists no app named ${name}`);
    return app;
  }

  /** Resolves once all of them have stopped. */
  async removeApps(): Promise<void> {
    const { apps } = await this.status();
    for (const { name } of apps) await this.admin.change('remove', { name });
    await this.settledPids();
  }

  /** The host's process and those of the apps that serve, once nothing drains any more. */
  async settledPids(): Promise<number[]> {
    const { host, apps } = await until('nothing drains', async () => {
      const status = await this.status();
      return status.draining.length === 0 ? status : null;
    });
    return [...new Set([host.pid, ...apps.flatMap((app) => app.pids)])].sort((a, b) => a - b);
  }
}
