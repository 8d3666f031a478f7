import { onTestFinished } from 'vitest';
import { Client } from './http.ts';
import { until } from './wait.ts';

/** Load ends by itself, whatever becomes of the test. */
const MAX_REQUESTS = 5_000_000;
const MAX_DURATION_MS = 300_000;
const MAX_FAILURES = 20;

export interface Load {
  /** Waits until every client's latest answer came from this version. */
  reaches(version: string): Promise<void>;
  /** Lets the requests in flight finish. `versions` is in order of first appearance. */
  stop(): Promise<{ failures: string[]; versions: string[]; connections: number }>;
}

/**
 * Keep-alive clients that send GET and POST to `/` in turn, without pause or retry.
 * The app must answer `VERSION` to a GET and `VERSION BODY` to a POST; anything else is a failure.
 */
export function startLoad(port: number, clientCount = 20): Load {
  const clients = Array.from({ length: clientCount }, () => new Client(port));
  const latest = new Map<Client, string>();
  const versions = new Set<string>();
  const failures: string[] = [];
  const deadline = Date.now() + MAX_DURATION_MS;
  let sent = 0;
  let stopping = false;

  async function exchange(client: Client, payload: string | undefined): Promise<void> {
    const post = { method: 'POST', headers: { 'content-type': 'text/plain' }, body: payload };
    const { status, body } = await client.ask('/', payload ? post : {});
    const [version = '', echo] = body.split(' ');
    if (status !== 200 || version === '' || echo !== payload) throw new Error(`${status} ${body}`);
    versions.add(version);
    latest.set(client, version);
  }

  async function drive(client: Client): Promise<void> {
    for (let turn = 0; !stopping && failures.length < MAX_FAILURES; turn++) {
      if (++sent > MAX_REQUESTS || Date.now() > deadline) {
        failures.push('The load reached its limit before the test ended');
        break;
      }
      await exchange(client, turn % 2 ? `payload-${sent}` : undefined).catch((error) => failures.push(String(error)));
    }
    client.close();
  }

  const finished = Promise.all(clients.map(drive));
  onTestFinished(() => {
    stopping = true;
  });

  return {
    async reaches(version) {
      const arrived = () => clients.every((client) => latest.get(client) === version);
      await until(`every client sees ${version}`, () => failures.length > 0 || arrived());
      if (failures.length > 0) throw new Error(`Requests failed:\n${failures.join('\n')}`);
    },
    async stop() {
      stopping = true;
      await finished;
      const connections = clients.reduce((sum, client) => sum + client.connections, 0);
      return { failures, versions: [...versions], connections };
    },
  };
}
