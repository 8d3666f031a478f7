import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { IncomingMessage, Server, ServerOptions, ServerResponse } from 'node:http';
import { createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { afterAll, beforeAll } from 'vitest';
import { type Files, type Host, Sandbox } from '../support/index.ts';
import { certify } from '../support/tls.ts';

/** What the app's half of an exchange is given. */
export interface Kit {
  server: Server;
  /** Reads the request, notes its body and trailers, and answers with its method and target. */
  mirror(req: IncomingMessage, res: ServerResponse): void;
  /** Adds to the notes, which are compared. */
  note(value: unknown): void;
  /** Notes the code of what `action` throws, or "no error". */
  attempt(action: () => unknown): void;
  /** Waits for the client's next `release()`. */
  released(): Promise<void>;
}

/** The app's half of an exchange. Its functions are sent as source, so they can use nothing from the test's file. */
export interface AppHalf {
  options?: ServerOptions | (() => ServerOptions);
  setup?: (server: Server, kit: Kit) => unknown;
  /** The request listener; `mirror` by default. */
  app?: (req: IncomingMessage, res: ServerResponse, kit: Kit) => unknown;
}

export interface Setting {
  /** With `host`, only the host has a certificate. With `both`, the app's own server is https too. */
  tls?: 'host' | 'both';
  /** For `hotberth serve`. */
  flags?: string[];
  dependencies?: string[];
  files?: Files;
}

type Place = 'alone' | 'process' | 'inline';

/** The app, running in one place. */
export class Side {
  readonly place: Place;
  readonly #changes = new EventEmitter();
  #sandbox: Sandbox;
  #control: Socket;
  #messages: Record<string, unknown>[] = [];
  host: Host | null = null;
  port = 0;

  constructor(place: Place) {
    this.place = place;
  }

  get notes(): unknown[] {
    return this.#messages.filter((message) => 'note' in message).map(({ note }) => note);
  }

  async start(halves: Record<string, AppHalf>, { tls, flags = [], dependencies, files }: Setting): Promise<void> {
    const sandbox = new Sandbox();
    this.#sandbox = sandbox;
    const controlPath = join(sandbox.dir, 'control');
    const listener = createServer().listen(controlPath).unref();
    const connected = once(listener, 'connection');
    const certificate = tls && certify(sandbox.dir, 'shop.example');
    const pair = tls === 'both' ? { cert: certificate.cert, key: certificate.key } : null;
    const app = sandbox.app({
      dependencies,
      settings: { isolation: this.place === 'inline' ? 'inline' : 'process', ready: false },
      files: {
        ...files,
        'server.js': readFileSync(join(import.meta.dirname, 'app.cjs')),
        'exchanges.cjs': `module.exports = { ...${JSON.stringify({ controlPath, tls: pair })}, exchanges: ${sourceOf(halves)} };`,
      },
    });
    if (this.place === 'alone') {
      sandbox.env.PORT = '0';
      sandbox.spawn(process.execPath, ['server.js'], app);
    } else this.host = await sandbox.serve(app, ...flags, ...(certificate?.flags ?? []));
    [this.#control] = await connected;
    listener.close();
    createInterface(this.#control)
      .on('error', () => {})
      .on('line', (line) => this.#changes.emit('change', this.#messages.push(JSON.parse(line))));
    this.#control.on('close', () => this.#changes.emit('change'));
  }

  /** Gives the app a new server, for the exchange of this name. */
  async begin(name: string): Promise<void> {
    this.#messages = [];
    const port = await this.#ask('port', 'begin', name);
    if (port === undefined) throw new Error(`The app (${this.place}) crashed in an earlier exchange`);
    this.port = this.host?.port ?? Number(port);
  }

  release(): void {
    this.#send('release');
  }

  async noted(count: number): Promise<void> {
    while (this.notes.length < count) await once(this.#changes, 'change');
  }

  /** Waits until all of the server's sockets have closed. */
  async settle(): Promise<void> {
    await this.#ask('settled', 'settle');
  }

  /** The requests and events that the server has seen, or nothing if the app has crashed. */
  seen(): Promise<unknown> {
    return this.#ask('seen', 'report');
  }

  stop(): Promise<void> {
    this.#control?.destroy();
    return this.#sandbox.close();
  }

  #send(...order: string[]): void {
    if (this.#control.writable) this.#control.write(`${JSON.stringify(order)}\n`);
  }

  async #ask(key: string, ...order: string[]): Promise<unknown> {
    const answer = () => this.#messages.find((message) => key in message);
    this.#send(...order);
    while (!answer() && !this.#control.closed) await once(this.#changes, 'change');
    return answer()?.[key];
  }
}

/** Runs the app alone, in a process and inline, for as long as the current suite. */
export function startSides(halves: Record<string, AppHalf>, setting: Setting): Side[] {
  const sides = [new Side('alone'), new Side('process'), new Side('inline')];
  beforeAll(() => Promise.all(sides.map((side) => side.start(halves, setting))));
  afterAll(() => Promise.all(sides.map((side) => side.stop())));
  return sides;
}

function sourceOf(halves: Record<string, AppHalf>): string {
  const source = (value: unknown) => (typeof value === 'function' ? value : JSON.stringify(value));
  const entries = Object.entries(halves).map(
    ([name, { options, setup, app }]) =>
      `${JSON.stringify(name)}: { options: ${source(options)}, setup: ${source(setup)}, app: ${source(app)} }`,
  );
  return `{\n${entries.join(',\n')}\n}`;
}
