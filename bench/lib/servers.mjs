// Each of these starts a server and gives { port, pids, stop }. Those that can reload their app have `reload` too.
import { appendFileSync, cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { freePort, run, start, untilServing } from './processes.mjs';

const BENCH = resolve(import.meta.dirname, '..');
const HOTBERTH = resolve(BENCH, '../bin/hotberth.js');

/** Inside the project, so that the apps find its node_modules. */
export const WORK = join(BENCH, '.work');

const node = process.execPath;

export function scratch() {
  mkdirSync(WORK, { recursive: true });
  return mkdtempSync(join(WORK, 'w'));
}

/** A copy of one of the apps, with `settings` as its manifest. */
export function app(name, settings = {}, { as = name, dir = join(scratch(), as) } = {}) {
  cpSync(join(BENCH, 'apps', name), dir, { recursive: true });
  const file = join(dir, 'package.json');
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), name: as, hotberth: settings }));
  return dir;
}

export const change = (dir) => appendFileSync(join(dir, 'index.js'), '// changed\n');

export async function alone(name, { file = 'index.js', env } = {}) {
  const port = await freePort();
  const { pid, stop } = start(node, [join(BENCH, 'apps', name, file)], { env: { PORT: port, ...env } });
  await untilServing(port);
  return { port, pids: [pid], stop };
}

/** The real command with its default settings. Metrics are always on. */
export async function hotberth(...dirs) {
  const port = await freePort();
  const home = mkdtempSync('/tmp/hb-bench-');
  const options = { env: { HOTBERTH_HOME: home } };
  const host = start(HOTBERTH, ['serve', ...dirs, '--port', `${port}`], options);
  await Promise.race([untilServing(port), host.output.then((output) => Promise.reject(new Error(output)))]);
  const deploy = (...args) => run(HOTBERTH, ['deploy', ...args], options);
  return {
    port,
    pids: [host.pid],
    deploy,
    reload() {
      change(dirs[0]);
      return deploy(dirs[0]);
    },
    async stop() {
      await host.stop();
      rmSync(home, { recursive: true });
    },
  };
}

/** One worker, as Hotberth has one host process, with keep-alive on both sides and no access log. */
export async function nginx(upstream) {
  const port = await freePort();
  const dir = mkdtempSync('/tmp/hb-nginx-');
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${dir}/${kind};`,
  );
  writeFileSync(
    join(dir, 'nginx.conf'),
    `daemon off; master_process off; pid ${dir}/pid; error_log stderr;
    events { worker_connections 4096; }
    http {
      access_log off; keepalive_requests 100000000; client_max_body_size 0; ${temporary.join(' ')}
      upstream app { server 127.0.0.1:${upstream.port}; keepalive 128; keepalive_requests 100000000; keepalive_timeout 4s; }
      server {
        listen 127.0.0.1:${port};
        location / {
          proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header Host $host;
          proxy_request_buffering off; proxy_max_temp_file_size 0;
        }
      }
    }`,
  );
  const proxy = start('nginx', ['-c', join(dir, 'nginx.conf'), '-p', dir, '-e', 'stderr']);
  await untilServing(port);
  const stop = async () => {
    await Promise.all([proxy.stop(), upstream.stop()]);
    rmSync(dir, { recursive: true });
  };
  return { port, pids: [proxy.pid, ...upstream.pids], stop };
}

export async function pm2(dir, instances) {
  const port = await freePort();
  const home = mkdtempSync('/tmp/hb-pm2-');
  const command = (...args) =>
    run(node, [join(BENCH, 'node_modules/pm2/bin/pm2'), ...args], { env: { PM2_HOME: home, PORT: port } });
  await command('start', join(dir, 'index.js'), '--name', 'app', '-i', `${instances}`);
  await untilServing(port);
  return {
    port,
    pids: [Number(readFileSync(join(home, 'pm2.pid'), 'utf8'))],
    reload: () => command('reload', 'app'),
    async stop() {
      await command('kill');
      rmSync(home, { recursive: true, force: true });
    },
  };
}

export const HAS_WATT = Number.parseInt(process.versions.node, 10) >= 22;

export async function watt(name) {
  const port = await freePort();
  const dir = scratch();
  const { version } = JSON.parse(readFileSync(join(BENCH, 'node_modules/wattpm/package.json'), 'utf8'));
  const schema = (kind) => `https://schemas.platformatic.dev/${kind}/${version}.json`;
  const config = {
    $schema: schema('wattpm'),
    server: { hostname: '127.0.0.1', port },
    logger: { level: 'error' },
    managementApi: true,
    applications: [{ id: 'app', path: './app' }],
  };
  writeFileSync(
    join(app(name, {}, { dir: join(dir, 'app') }), 'watt.json'),
    JSON.stringify({ $schema: schema('@platformatic/node') }),
  );
  writeFileSync(join(dir, 'watt.json'), JSON.stringify(config));
  writeFileSync(join(dir, 'package.json'), '{ "name": "bench" }');
  const bin = join(BENCH, 'node_modules/.bin/wattpm');
  const server = start(node, [bin, 'start'], { cwd: dir, env: { PORT: port } });
  await Promise.race([untilServing(port), server.output.then((output) => Promise.reject(new Error(output)))]);
  return {
    port,
    pids: [server.pid],
    reload: () => run(node, [bin, 'restart', `${server.pid}`], { cwd: dir }),
    stop: server.stop,
  };
}

/** Starts the servers one by one, and stops them whatever becomes of `work`. */
export async function withServers(starters, work) {
  const servers = {};
  try {
    for (const [name, starter] of Object.entries(starters)) {
      servers[name] = await starter();
      // A peer must not be left idle after only a few requests: src/core/shapes.ts says what that can cost it.
      for (let count = 0; count < 8; count++) await untilServing(servers[name].port);
    }
    return await work(servers);
  } finally {
    for (const server of Object.values(servers)) await server.stop();
  }
}
