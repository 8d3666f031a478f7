import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { atFixedRate, failuresDuring } from '../lib/load.mjs';
import { freePort, start, timed } from '../lib/processes.mjs';
import { interleave, median, paired } from '../lib/rounds.mjs';
import { app, HAS_WATT, hotberth, pm2, watt, withServers } from '../lib/servers.mjs';

const RATE = 500;
const SECONDS = 3;
const RELOADS = 10;

function row(work, against, atMost, ours, theirs, unit) {
  return { work, against, atMost, ...paired(ours, theirs), ours: median(ours), theirs: median(theirs), unit };
}

export async function latency({ rounds }) {
  const { rest, deploying } = await withServers({ host: () => hotberth(app('express')) }, async ({ host }) => {
    await atFixedRate(host, RATE, SECONDS);
    return interleave([['rest', 'deploying']], rounds, async (name) => {
      // So that the last release has warmed up, and the one before it has gone.
      await atFixedRate(host, RATE, 1);
      const deploys = Array.from({ length: name === 'rest' ? 0 : SECONDS }, (_, second) =>
        sleep(second * 1000).then(host.reload),
      );
      const [p99] = await Promise.all([atFixedRate(host, RATE, SECONDS), ...deploys]);
      return p99;
    });
  });
  return [
    row(`p99 of Express at ${RATE} requests a second, with a deploy each second`, 'at rest', 4, deploying, rest, 'ms'),
  ];
}

/** From the start of `node index.js` until its port accepts. */
async function ownStart(dir) {
  const port = await freePort();
  const accepts = () =>
    new Promise((resolve) => {
      const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy())).on('error', () => resolve(false));
    });
  const server = start(process.execPath, [join(dir, 'index.js')], { env: { PORT: port } });
  const took = await timed(async () => {
    for (let tries = 0; tries < 2000 && !(await accepts()); tries++) await sleep(5);
  });
  await server.stop();
  return took;
}

export async function deployTime({ rounds }) {
  const starters = {
    one: () => hotberth(app('express')),
    two: () => hotberth(app('express', { instances: 2 })),
    pm2: () => pm2(app('express'), 2),
  };
  const dir = app('express');
  const samples = await withServers(starters, (servers) =>
    interleave(
      [
        ['one', 'own'],
        ['two', 'pm2'],
      ],
      rounds,
      async (name) => {
        await sleep(1000);
        return name === 'own' ? ownStart(dir) : timed(servers[name].reload);
      },
    ),
  );
  return [
    row('`deploy` of Express, two instances', '`pm2 reload`', 0.5, samples.two, samples.pm2, 'ms'),
    row('`deploy` of Express, one instance', "the app's own start", 2.2, samples.one, samples.own, 'ms'),
  ];
}

export async function failures() {
  const starters = {
    Hotberth: () => hotberth(app('express', { instances: 2 })),
    'PM2 cluster': () => pm2(app('express'), 2),
    ...(HAS_WATT && { Watt: () => watt('express') }),
  };
  const results = [];
  for (const [server, starter] of Object.entries(starters)) {
    const counts = await withServers({ starter }, ({ starter: running }) =>
      failuresDuring(running, 20, async () => {
        for (let reload = 0; reload < RELOADS; reload++) await running.reload();
      }),
    );
    results.push({ server, ...counts });
  }
  return results;
}
