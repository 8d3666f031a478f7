import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { get } from 'node:https';
import { createServer } from 'node:net';
import { dirname } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

/** Linux counts CPU time in hundredths of a second. */
const MICROSECONDS_PER_TICK = 10_000;

/** Every server runs on the Node that runs the benchmark, as in production, and asks nobody for updates. */
const ENV = {
  ...process.env,
  PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
  NODE_ENV: 'production',
  PM2_DISABLE_VERSION_CHECK: 'true',
  PM2_DISCRETE_MODE: 'true',
  NO_UPDATE_NOTIFIER: '1',
};

export function start(file, args, { env, cwd } = {}) {
  const child = spawn(file, args, { cwd, env: { ...ENV, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = Promise.all([text(child.stdout), text(child.stderr)]).then((both) => both.join(''));
  const exited = once(child, 'exit').then(([code]) => code);
  return { pid: child.pid, output, exited, stop: () => child.kill() && exited };
}

/** Resolves with the output of a command that must succeed. */
export async function run(file, args, options) {
  const { exited, output } = start(file, args, options);
  if ((await exited) !== 0) throw new Error(`${file} ${args.join(' ')} failed:\n${await output}`);
  return output;
}

export async function timed(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function serves(port) {
  const response = await fetch(`http://127.0.0.1:${port}/`).catch(() => null);
  await response?.arrayBuffer();
  return response?.ok;
}

/** Not with fetch, which cannot be told to trust a certificate. */
function servesTls(port, { cert }) {
  return new Promise((resolve) => {
    get({ host: '127.0.0.1', port, ca: readFileSync(cert), agent: false }, (response) =>
      resolve(response.resume().statusCode === 200),
    ).on('error', () => resolve(false));
  });
}

export async function untilServing(port, certificate) {
  for (let tries = 0; tries < 1200; tries++) {
    if (await (certificate ? servesTls(port, certificate) : serves(port))) return;
    await sleep(100);
  }
  throw new Error(`Nothing serves on port ${port} after two minutes.`);
}

function read(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}

/** The fields of /proc/PID/stat after the command's name. */
const statOf = (pid) =>
  read(pid, 'stat')
    .replace(/^.*\) /s, '')
    .split(' ')
    .map(Number);

function family(roots) {
  const all = readdirSync('/proc').map(Number).filter(Boolean);
  const parents = all.map((pid) => statOf(pid)[1]);
  const below = (pid) => [pid, ...all.filter((_, at) => parents[at] === pid).flatMap(below)];
  return roots.flatMap(below);
}

const sum = (numbers) => numbers.reduce((total, number) => total + (number || 0), 0);

/** Microseconds that this process has run for, without those below it. */
export const ownCpuOf = (pid) => sum(statOf(pid).slice(11, 13)) * MICROSECONDS_PER_TICK;

/** Microseconds that these processes and all below them have run for. */
export const cpuOf = (roots) => sum(family(roots).map(ownCpuOf));

/** Their resident memory, in MiB. */
export const memoryOf = (roots) =>
  sum(family(roots).map((pid) => Number(/VmRSS:\s*(\d+)/.exec(read(pid, 'status'))?.[1]))) / 1024;
