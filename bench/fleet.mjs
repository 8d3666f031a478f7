// Measures how far apart three hosts on a three-node NATS cluster begin to answer from a new release.
// Usage: npm run bench:fleet -- [--deploys 20]
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, loadavg } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { freePort, run, start } from './lib/processes.mjs';

const BIN = resolve(import.meta.dirname, '../bin/hotberth.js');
const NATS = existsSync('/usr/sbin/nats-server') ? '/usr/sbin/nats-server' : 'nats-server';
const POLL_MS = 5;
const PATIENCE_MS = 120_000;

const deploys = Number(parseArgs({ options: { deploys: { type: 'string', default: '20' } } }).values.deploys);
if (!Number.isInteger(deploys) || deploys < 1) throw new Error('--deploys must be a whole number above 0.');
await run(NATS, ['--version']);

const dir = mkdtempSync('/tmp/hb-bench-');
const three = () => Promise.all([freePort(), freePort(), freePort()]);
const [natsPorts, routePorts, ports] = await Promise.all([three(), three(), three()]);
const url = (port) => `nats://127.0.0.1:${port}`;
const home = (index) => ['--home', join(dir, `home-${index}`)];

/** Resolves with the time at which `check` first holds. */
async function when(what, check, pause) {
  for (const deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; await sleep(pause)) {
    if (await check()) return performance.now();
  }
  throw new Error(`Gave up waiting until ${what}.`);
}

async function seesAll(index) {
  const { fleet } = JSON.parse(await run(process.execPath, [BIN, 'status', '--json', ...home(index)]));
  return fleet.isConnected && fleet.hosts.length === 3;
}

function deploy(version) {
  const app = join(dir, 'app');
  mkdirSync(app, { recursive: true });
  writeFileSync(join(app, 'package.json'), JSON.stringify({ name: 'app', version: `1.0.${version}` }));
  writeFileSync(
    join(app, 'index.js'),
    `require('node:http').createServer((_, r) => r.end('${version}')).listen(process.env.PORT);`,
  );
  return run(process.execPath, [BIN, 'deploy', app, ...home(version % 3)]);
}

async function answerOf(port) {
  const response = await fetch(`http://127.0.0.1:${port}/`);
  if (!response.ok) throw new Error(`A request failed with status ${response.status}.`);
  return Number(await response.text());
}

const servers = natsPorts.map((port, index) =>
  start(NATS, [
    ...['--jetstream', '--store_dir', join(dir, `nats-${index}`), '--server_name', `n${index}`],
    ...['--addr', '127.0.0.1', '--port', `${port}`, '--cluster_name', 'bench'],
    ...['--cluster', url(routePorts[index]), '--routes', routePorts.map(url).join()],
  ]),
);
const fleet = ['--fleet', natsPorts.map(url).join()];
const hosts = ports.map((port, index) =>
  start(process.execPath, [BIN, 'serve', '--host', '127.0.0.1', '--port', `${port}`, ...home(index), ...fleet]),
);
try {
  for (const index of ports.keys()) await when('the fleet has formed', () => seesAll(index).catch(() => false), 500);
  await deploy(0);
  const windows = [];
  for (let version = 1; version <= deploys; version++) {
    const switched = (port) => when(`${version} serves`, async () => (await answerOf(port)) === version, POLL_MS);
    const [, ...times] = await Promise.all([deploy(version), ...ports.map(switched)]);
    windows.push(Math.round(Math.max(...times) - Math.min(...times)));
  }
  windows.sort((a, b) => a - b);
  console.log(`Node ${process.version}, ${availableParallelism()} cores, load average ${loadavg()[0].toFixed(1)}`);
  console.log(`Windows in ms: ${windows.join(' ')}`);
  console.log(`Median ${windows[deploys >> 1]} ms, longest ${windows.at(-1)} ms, over ${deploys} deploys`);
} finally {
  for (const group of [hosts, servers]) await Promise.all(group.map(({ stop }) => stop()));
  rmSync(dir, { recursive: true, force: true });
}
