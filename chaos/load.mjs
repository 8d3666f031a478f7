import { randomBytes, randomUUID } from 'node:crypto';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { APPS } from './apps.mjs';
import { exchange } from './exchange.mjs';
import { judgeReply } from './verdicts.mjs';

const CLIENTS = 4;
/** Between a client's requests, which bounds the rate. */
const THINKING = 25;

/** Every app by itself, and every call. */
export const ROUTES = APPS.flatMap(({ pair, name, callee }) =>
  [[name], ...(callee ? [[name, callee]] : [])].map((route) => ({ pair, route })),
);

const SHAPES = [
  { upload: 0, size: 100, pieces: 1 },
  { upload: 0, size: 100_000, pieces: 12 },
  { upload: 100_000, size: 1000, pieces: 2 },
];
/** The downloads are larger than a socket's buffers, so that the host feels the client. */
const ODD_SHAPES = {
  upload: { upload: 300_000, size: 1000, pieces: 1 },
  download: { upload: 0, size: 6_000_000, pieces: 20 },
};

/** Clients that have each reply judged. */
export class Load {
  #run;
  #tasks = [];
  #isOn = false;

  constructor(run) {
    this.#run = run;
  }

  start(random) {
    this.#isOn = true;
    for (let client = 0; client < CLIENTS; client++) this.#tasks.push(this.#keepAsking(random));
  }

  /** Resolves when no request or connection is left. */
  async stop() {
    this.#isOn = false;
    await Promise.all(this.#tasks.splice(0));
  }

  /** Adds a client that is "slow" or "vanishing" in its "upload" or "download". It runs beside the next steps. */
  misbehave(how, direction, target) {
    this.#tasks.push(this.#ask(false, target, ODD_SHAPES[direction], `${how} ${direction}`));
  }

  /** Asks by every route once. */
  async sweep() {
    await Promise.all(ROUTES.map((target) => this.#ask(false, target, SHAPES[0])));
  }

  async #keepAsking(random) {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    while (this.#isOn) {
      await this.#ask(agent, random.pick(ROUTES), random.pick(SHAPES));
      await sleep(THINKING);
    }
    agent.destroy();
  }

  async #ask(agent, target, shape, manner) {
    const { host, ledger, report } = this.#run;
    const question = { ...target, ...shape, manner, nonce: randomUUID(), upload: randomBytes(shape.upload) };
    const reply = await exchange(host.port, agent, question);
    if (manner?.startsWith('vanishing')) return;
    const { violation, excuse } = judgeReply(question, reply, ledger);
    report.count('Requests', violation ? 'violations' : excuse ? `failed by ${excuse}` : 'good');
    if (!violation) return;
    const said = JSON.stringify(reply.body.toString('latin1', 0, 100));
    report.fail(`${target.route.join(' > ')}, ${manner ?? JSON.stringify(shape)}: ${violation}: ${said}`);
  }
}
