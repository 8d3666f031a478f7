import { once } from 'node:events';
import { Agent, type AgentOptions, type IncomingHttpHeaders, type IncomingMessage, request } from 'node:http';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';

export const LOOPBACK = '127.0.0.1';

export interface Ask {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  body: string;
}

/** An HTTP client that never retries. By default it keeps one connection and sends everything over that. */
export class Client {
  readonly port: number;
  readonly #agent: Agent;
  readonly #sockets = new WeakSet<Socket>();
  /** How many connections it has used so far. */
  connections = 0;

  constructor(port: number, options: AgentOptions & { socketPath?: string } = {}) {
    this.port = port;
    this.#agent = new Agent({ keepAlive: true, maxSockets: 1, ...options });
  }

  /** Resolves as soon as the headers are in. */
  open(path: string, { method, headers, body }: Ask = {}): Promise<IncomingMessage> {
    return new Promise((resolve, reject) => {
      request({ host: LOOPBACK, port: this.port, agent: this.#agent, path, method, headers }, resolve)
        .on('socket', (socket) => {
          if (!this.#sockets.has(socket)) this.connections++;
          this.#sockets.add(socket);
        })
        .on('error', reject)
        .end(body);
    });
  }

  async ask(path = '/', ask?: Ask): Promise<Answer> {
    const response = await this.open(path, ask);
    return { status: response.statusCode as number, headers: response.headers, body: await text(response) };
  }

  /** The body of a 200. */
  async text(path = '/'): Promise<string> {
    const { status, body } = await this.ask(path);
    if (status !== 200) throw new Error(`GET ${path} gave ${status}: ${body}`);
    return body;
  }

  async json(path = '/') {
    return JSON.parse(await this.text(path));
  }

  close(): void {
    this.#agent.destroy();
  }
}

/** Listens on a free loopback port, and gives the port. */
export async function listen(server: Server): Promise<number> {
  await once(server.listen(0, LOOPBACK), 'listening');
  return (server.address() as AddressInfo).port;
}

/** Each test worker has a range of its own, below those that the system hands out, so nothing takes a port meanwhile. */
const PORTS_EACH = 1000;
const FIRST_PORT = 12_000 + PORTS_EACH * (Number(process.env.VITEST_POOL_ID ?? 0) % 20);
let portsGiven = process.pid;

export async function freePort(): Promise<number> {
  for (let tries = 0; tries < PORTS_EACH; tries++) {
    const port = FIRST_PORT + (portsGiven++ % PORTS_EACH);
    const server = createServer().listen(port, LOOPBACK);
    if (await once(server, 'listening').catch(() => null)) return once(server.close(), 'close').then(() => port);
  }
  throw new Error(`No port from ${FIRST_PORT} on is free`);
}
