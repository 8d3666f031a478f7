import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { memoryOf, timed } from '../lib/processes.mjs';
import { median, paired } from '../lib/rounds.mjs';
import { alone, app, change, hotberth, withServers } from '../lib/servers.mjs';

/** Long enough for V8 to give back what starting took. */
const IDLE = 30_000;
const CONNECTIONS = 10_000;
/** The most memory, in MiB, that we aim for with that many open. */
const TARGETS = { 'Hotberth, process': 407 };

export async function idleMemory({ rounds }) {
  const names = Array.from({ length: rounds }, (_, round) => round);
  const starters = names.flatMap((round) => [
    [`ours${round}`, () => hotberth(app('plain', { isolation: 'inline' }))],
    [`theirs${round}`, () => alone('plain')],
  ]);
  return withServers(Object.fromEntries(starters), async (servers) => {
    await sleep(IDLE);
    const [ours, theirs] = ['ours', 'theirs'].map((side) => names.map((round) => memoryOf(servers[side + round].pids)));
    const work = 'Idle memory, host with one inline app';
    return [
      {
        work,
        against: '`node:http` alone',
        atMost: 1.5,
        ...paired(ours, theirs),
        ours: median(ours),
        theirs: median(theirs),
        unit: 'MiB',
      },
    ];
  });
}

/** Each connection has made one request, and then stays open. */
export async function idleConnections() {
  const starters = { '`node:http` alone': () => alone('plain'), 'Hotberth, process': () => hotberth(app('plain')) };
  return withServers(starters, async (servers) => {
    const results = [];
    for (const [server, { port, pids }] of Object.entries(servers)) {
      const before = memoryOf(pids);
      const sockets = [];
      while (sockets.length < CONNECTIONS) {
        const batch = Array.from({ length: 200 }, () => connect(port, '127.0.0.1'));
        for (const socket of batch) socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
        await Promise.all(batch.map((socket) => once(socket, 'data')));
        sockets.push(...batch);
      }
      await sleep(IDLE);
      const open = sockets.filter((socket) => !socket.closed).length;
      results.push({
        server,
        open,
        before,
        after: memoryOf(pids),
        atMost: TARGETS[server],
      });
      for (const socket of sockets) socket.destroy();
    }
    return results;
  });
}

async function grown(size, fill, target = '') {
  const main = app('plain');
  return withServers({ host: () => hotberth(main) }, async ({ host }) => {
    const dirs = fill();
    const first = await timed(() => host.deploy(...dirs));
    const again = [];
    for (let round = 0; round < 3; round++) {
      // Removing the last release's tree is not part of the next deploy.
      await sleep(2000);
      change(dirs[0]);
      again.push(await timed(() => host.deploy(dirs[0])));
    }
    return { size, first, again: median(again), memory: memoryOf(host.pids), target };
  });
}

const manyApps = (count, settings) =>
  Array.from({ length: count }, (_, at) => app('plain', { bind: `/${at}/*`, ...settings }, { as: `app${at}` }));

function manyFiles(count) {
  const dir = app('plain', { bind: '/files/*' }, { as: 'files' });
  for (let at = 0; at < count; at++) {
    const folder = join(dir, 'node_modules', `package${Math.floor(at / 25)}`);
    if (at % 25 === 0) mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `${at}.js`), `// ${at}\n`.repeat(100));
  }
  return [dir];
}

export async function growth() {
  return [
    await grown('10 apps', () => manyApps(10)),
    await grown('100 apps', () => manyApps(100)),
    await grown('100 apps, shared', () => manyApps(100, { isolation: 'shared' }), 'under 477 MiB (500 MB)'),
    await grown('5,000 files', () => manyFiles(5000)),
    await grown('50,000 files', () => manyFiles(50_000), 'redeploy ≤ 1,500 ms'),
  ];
}
