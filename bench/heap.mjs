// Redeploys distinct inline bundles through a real host, and fails if its heap grows by 5 MB or more.
// Usage: npm run bench:heap -- [--deploys 1000] [--express] [--snapshots FOLDER]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { dirname, join, relative, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';

const ROOT = resolve(import.meta.dirname, '..');
const MAX_GROWTH_MB = 5;
/** What the host loads on first use is not a leak. */
const WARM_UP = 10;
const SAMPLES = 10;

const { values: options } = parseArgs({
  options: {
    deploys: { type: 'string', default: '1000' },
    express: { type: 'boolean' },
    snapshots: { type: 'string' },
  },
});
const deploys = Number(options.deploys);
if (!Number.isInteger(deploys) || deploys < 1) throw new Error('--deploys must be a whole number above 0.');

const GAUGE = `export default {
  async fetch({ url }) {
    for (let pass = 0; pass < 3; pass++) await new Promise((next) => setTimeout(() => next(gc()), 20));
    const file = new URL(url).searchParams.get('snapshot');
    if (file) (await import('node:v8')).writeHeapSnapshot(file);
    return Response.json(process.memoryUsage().heapUsed);
  },
};`;

/** Each keeps a timer, a listener and a global, and cleans none of them up. A retained one costs about 200 kB. */
const untidy = (n) => `
  globalThis.state = { text: '${`${n} `.repeat(10_000)}', numbers: Array.from({ length: 20_000 }, Math.random) };
  setInterval(() => state.numbers.reverse(), 1000);
  process.on('exit', () => state);
  console.log('release ${n}');`;

/** The models take turns. */
const SOURCES = options.express
  ? [(n) => `require('express')().get('/', (req, res) => res.send('${n}')).listen(process.env.PORT);`]
  : [
      (n) => `require('node:http').createServer((req, res) => res.end('${n}')).listen(process.env.PORT);`,
      (n) => `export default { fetch: () => new Response('${n}') };`,
      (n) => `import { ResponseDispatch } from 'hotberth';
        export default { handleRequest(_, handler) { ResponseDispatch.newInstance(200, '${n}').dispatch(handler); return null; } };`,
    ];

const dir = mkdtempSync('/tmp/hb-heap-');
const home = join(dir, 'home');
const host = spawn(
  process.execPath,
  ['--expose-gc', join(ROOT, 'bin/hotberth.js'), 'serve', '--port', '0', '--home', home],
  { stdio: ['ignore', 'pipe', 'inherit'] },
);
const exited = once(host, 'exit');

async function ask(target, body) {
  const [response] = await once(request({ ...target, method: body ? 'POST' : 'GET' }).end(body), 'response');
  return text(response);
}

const admin = (path, body) => ask({ socketPath: join(home, 'admin.sock'), path }, body && JSON.stringify(body));

async function deploy(name, bind, source) {
  const folder = join(dir, name);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name, hotberth: { isolation: 'inline', bind } }));
  writeFileSync(join(folder, 'index.js'), source);
  const reply = await admin('/v1/deploy', { apps: [{ source: folder }] });
  if (!reply.includes('"changed":true')) throw new Error(`The deploy of ${name} failed: ${reply}`);
}

/** Copies a package of this project into the app, with all that it needs. */
function install(name, from = ROOT) {
  const source = join(from, 'node_modules', name);
  if (!existsSync(source)) return from === ROOT ? undefined : install(name, dirname(from));
  const target = join(dir, 'app', relative(ROOT, source));
  if (from === ROOT && existsSync(target)) return;
  cpSync(source, target, { recursive: true });
  const { dependencies = {} } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'));
  for (const next of Object.keys(dependencies)) install(next, source);
}

function portOfHost() {
  return new Promise((found, failed) => {
    host.stdout.on('data', (output) => {
      const match = /serving at http:\S+:(\d+)/.exec(output);
      if (match) found(Number(match[1]));
    });
    exited.then(() => failed(new Error('The host did not start.')));
  });
}

try {
  const port = await portOfHost();
  const get = (path) => ask({ host: '127.0.0.1', port, path });
  const redeploy = async (n) => {
    await deploy('app', '/*', `${untidy(n)}\n${SOURCES[n % SOURCES.length](n)}`);
    const answer = await get('/');
    if (answer !== `${n}`) throw new Error(`Release ${n} answered: ${answer}`);
  };
  const heapMb = async (label) => {
    while (JSON.parse(await admin('/v1/status')).draining.length > 0) await sleep(20);
    const file = label && options.snapshots ? resolve(options.snapshots, `${label}.heapsnapshot`) : '';
    return Number(await get(`/gauge?snapshot=${encodeURIComponent(file)}`)) / 1e6;
  };

  if (options.express) install('express');
  await deploy('gauge', '/gauge', GAUGE);
  for (let n = 1; n <= WARM_UP; n++) await redeploy(deploys + n);
  const before = await heapMb('before');
  console.log(`Node ${process.version}: ${before.toFixed(2)} MB after ${WARM_UP} deploys to warm up`);
  for (let n = 1; n <= deploys; n++) {
    await redeploy(n);
    if (n % Math.ceil(deploys / SAMPLES) === 0) console.log(`${n}\t${(await heapMb()).toFixed(2)} MB`);
  }
  const growth = (await heapMb('after')) - before;
  console.log(`${deploys} redeploys grew the heap by ${growth.toFixed(2)} MB. The limit is ${MAX_GROWTH_MB} MB.`);
  process.exitCode = growth < MAX_GROWTH_MB ? 0 : 1;
} finally {
  host.kill('SIGTERM');
  await exited;
  rmSync(dir, { recursive: true, force: true });
}
