import { readFileSync, rmSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuOf, ownCpuOf, run } from './processes.mjs';
import { quantile } from './rounds.mjs';
import { scratch } from './servers.mjs';

const MILLISECONDS = { us: 0.001, ms: 1, s: 1000 };

/** No load of ours goes on for longer, whatever becomes of its caller. */
const MAX_DURATION = 120_000;

/**
 * Starts counting CPU time. The function it gives takes the number of requests since, and gives microseconds for each:
 * `cpu` of all the server's processes and, if it has a host or a proxy, `frontCpu` of that process and `appCpu` of the rest.
 */
function meterCpu({ pids, front }) {
  const read = () => [cpuOf(pids), front ? ownCpuOf(front) : 0];
  const before = read();
  return (requests) => {
    const [cpu, frontCpu] = read().map((time, at) => (time - before[at]) / requests);
    return front ? { cpu, frontCpu, appCpu: cpu - frontCpu } : { cpu };
  };
}

/** Requests a second, p99 in milliseconds, and CPU per request. */
export async function wrk(server, { seconds, path = '/', connections = 64, script }) {
  const cpuPer = meterCpu(server);
  const flags = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--latency',
    '--timeout',
    '10s',
    ...(script ? ['-s', script] : []),
  ];
  const output = await run('wrk', [...flags, `http://127.0.0.1:${server.port}${path}`]);
  if (/Non-2xx|Socket errors/.test(output)) throw new Error(`Requests failed, so the figure means nothing:\n${output}`);
  const [, p99, unit] = /99%\s+([\d.]+)(us|ms|s)/.exec(output);
  return {
    rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(output)[1]),
    p99: p99 * MILLISECONDS[unit],
    ...cpuPer(Number(/(\d+) requests in/.exec(output)[1])),
  };
}

async function h2loadCount(server, count, { protocol, connections, streams }) {
  // Its summary has no percentiles, but its log has the time of each request.
  const log = join(scratch(), 'requests.tsv');
  const flags = [`-n${count}`, `-c${connections}`, `-m${streams}`, '-N10s', `-T${MAX_DURATION}ms`, `--log-file=${log}`];
  // Given a choice, Node follows the system's OpenSSL settings and Caddy its own, and their handshakes would differ.
  flags.push('--groups=X25519');
  if (protocol === 'http/1.1') flags.push('--h1');
  const cpuPer = meterCpu(server);
  const output = await run('h2load', [...flags, `https://127.0.0.1:${server.port}/`]);
  const cpu = cpuPer(count);
  if (!output.includes(` ${count} succeeded, 0 failed`) || !output.includes(`status codes: ${count} 2xx`)) {
    throw new Error(`Requests failed, so the figure means nothing:\n${output}`);
  }
  // Where a server does not offer HTTP/2, h2load goes on with HTTP/1.1.
  if (!output.includes(`Application protocol: ${protocol}\n`)) throw new Error(`Expected ${protocol}:\n${output}`);
  const lines = readFileSync(log, 'latin1').trimEnd().split('\n');
  rmSync(log);
  const latencies = lines.map((line) => line.split('\t')[2] * MILLISECONDS.us);
  return { rate: Number(/([\d.]+) req\/s/.exec(output)[1]), p99: quantile(latencies, 0.99), ...cpu };
}

/** The rate at which each server last answered h2load. */
const lastRates = new WeakMap();

/** Doubles the count until a run is long, since the rate of a cold server would make the warm-up far too short. */
async function firstRate(server, load, count = 1000) {
  const { rate } = await h2loadCount(server, count, load);
  return count >= 10_000 && count >= rate ? rate : firstRate(server, load, count * 2);
}

/**
 * The same figures over TLS. `protocol` is `http/1.1` or `h2`, and `streams` is how many requests share a connection.
 * Given a duration, h2load reports no failure for a dropped connection. So it gets a count that takes about as long.
 */
export async function h2load(server, { seconds, ...load }) {
  const rate = lastRates.get(server) ?? (await firstRate(server, load));
  const figures = await h2loadCount(server, Math.max(load.connections, Math.round(rate * seconds)), load);
  lastRates.set(server, figures.rate);
  return figures;
}

/** Resolves with whether the answer was a whole 200. A reload under PM2 can leave a request unanswered for good. */
function get(port, agent) {
  return new Promise((resolve) => {
    const asked = request({ host: '127.0.0.1', port, agent, timeout: 10_000 }, (response) => {
      response.resume().on('close', () => resolve(response.statusCode === 200 && response.complete));
    });
    asked.on('timeout', () => asked.destroy()).on('error', () => resolve(false));
    asked.end();
  });
}

/** Keep-alive clients that never pause and never retry, for as long as `work` takes. */
export async function failuresDuring({ port }, clients, work) {
  const counts = { requests: 0, failed: 0 };
  let deadline = performance.now() + MAX_DURATION;
  const drive = async (agent) => {
    for (; performance.now() < deadline; counts.requests++) if (!(await get(port, agent))) counts.failed++;
    agent.destroy();
  };
  const driving = Array.from({ length: clients }, () => drive(new Agent({ keepAlive: true, maxSockets: 1 })));
  await work().finally(() => {
    deadline = 0;
  });
  await Promise.all(driving);
  return counts;
}

/** wrk cannot hold a rate. This sends on schedule whatever is outstanding, and times each request from when it was due. */
export async function atFixedRate({ port }, rate, seconds) {
  const agent = new Agent({ keepAlive: true });
  const began = performance.now();
  const latencies = [];
  for (let sent = 0; sent < rate * seconds; sent++) {
    const due = began + (sent * 1000) / rate;
    const wait = due - performance.now();
    if (wait > 0) await sleep(wait);
    latencies.push(get(port, agent).then((isGood) => (isGood ? performance.now() - due : Infinity)));
  }
  const all = await Promise.all(latencies);
  agent.destroy();
  if (all.includes(Infinity)) throw new Error('A request failed at a fixed rate.');
  return quantile(all, 0.99);
}
