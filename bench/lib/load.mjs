import { Agent, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuOf, run } from './processes.mjs';
import { quantile } from './rounds.mjs';

const MILLISECONDS = { us: 0.001, ms: 1, s: 1000 };

/** No load of ours goes on for longer, whatever becomes of its caller. */
const MAX_DURATION = 120_000;

/** Requests a second, p99 in milliseconds, and microseconds of CPU per request over all the server's processes. */
export async function wrk({ port, pids }, { seconds, path = '/', connections = 64, script }) {
  const before = cpuOf(pids);
  const flags = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--latency',
    '--timeout',
    '10s',
    ...(script ? ['-s', script] : []),
  ];
  const output = await run('wrk', [...flags, `http://127.0.0.1:${port}${path}`]);
  if (/Non-2xx|Socket errors/.test(output)) throw new Error(`Requests failed, so the figure means nothing:\n${output}`);
  const [, p99, unit] = /99%\s+([\d.]+)(us|ms|s)/.exec(output);
  return {
    rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(output)[1]),
    p99: p99 * MILLISECONDS[unit],
    cpu: (cpuOf(pids) - before) / Number(/(\d+) requests in/.exec(output)[1]),
  };
}

/** Resolves with whether the answer was a whole 200. */
function get(port, agent) {
  return new Promise((resolve) => {
    request({ host: '127.0.0.1', port, agent }, (response) => {
      response.resume().on('close', () => resolve(response.statusCode === 200 && response.complete));
    })
      .on('error', () => resolve(false))
      .end();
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
