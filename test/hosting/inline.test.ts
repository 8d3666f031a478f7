import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { adminOf } from '../support/admin.ts';
import {
  among,
  eventually,
  matrix,
  type ProbeOptions,
  probe,
  ROOT,
  sharing,
  test,
  VARIANTS,
  writeFiles,
} from '../support/index.ts';

const INLINE = VARIANTS.filter(({ isolation }) => isolation === 'inline');

/** An inline app that is bound to `/NAME` and all below it. */
const inline = (name: string, options: ProbeOptions = {}, model = 'fetch') =>
  probe(
    { model, isolation: 'inline' },
    { name, version: name, ...options, settings: { bind: `/${name}*`, ...options.settings } },
  );

/** An inline app whose `/NAME` answers with the JSON of what `body` returns. */
const reporting = (name: string, body: string, options: ProbeOptions = {}) =>
  inline(name, {
    ...options,
    routes: { [`/${name}`]: `async () => JSON.stringify(await (async () => { ${body} })())` },
  });

describe('an inline app', () => {
  const CHECKS_RESPONSE = `
    const fetched = await fetch('data:,x');
    return [fetched instanceof Response, new Response('') instanceof Response, typeof Response.patched];`;

  sharing('that replaces Response does so for itself alone', async ({ host }) => {
    await host.admin.deploy(reporting('before', CHECKS_RESPONSE));
    const load = 'globalThis.Response = class extends Response { static patched = true; };';
    await host.admin.deploy(reporting('patcher', 'return Response.patched', { load }));
    await host.admin.deploy(reporting('after', CHECKS_RESPONSE));

    expect(await host.json('/patcher')).toBe(true);
    for (const path of ['/before', '/after']) expect(await host.json(path)).toEqual([true, true, 'undefined']);
  });

  sharing('on @hono/node-server, which replaces Response, leaves its neighbour’s alone', async ({ host }) => {
    await host.admin.deploy(reporting('neighbour', CHECKS_RESPONSE));
    const source = `
      import { serve } from '@hono/node-server';
      const original = Response;
      serve({ fetch: () => Response.json({ replaced: Response !== original }) });`;
    const dependencies = ['hono', '@hono/node-server'];
    await host.admin.deploy({ dependencies, files: { 'index.mjs': source }, settings: { isolation: 'inline' } });

    expect(await host.json()).toEqual({ replaced: true });
    expect(await host.json('/neighbour')).toEqual([true, true, 'undefined']);
  });

  sharing('with a native addon is refused, with advice', async ({ host }) => {
    const app = inline('app', { dependencies: ['@node-rs/crc32'], load: `import '@node-rs/crc32';` });

    const { code, stderr } = await host.tryDeploy(app);

    expect(code).toBe(1);
    expect(stderr).toMatch(/native addon.*"isolation": "process"/);
  });

  sharing('of the server model runs in the host, on a socket of its own server', async ({ host }) => {
    const source = `const server = require('node:http').createServer(({ socket }, res) => {
      res.end(JSON.stringify({ pid: process.pid, port: socket.localPort, isOwn: socket.server === server }));
    }).listen(process.env.PORT);`;
    await host.admin.deploy({ files: { 'index.js': source }, settings: { isolation: 'inline' } });

    expect(await host.json()).toEqual({ pid: host.command.pid, port: host.port, isOwn: true });
  });

  sharing('has its own environment, folder and globals', async ({ host }) => {
    const body = `return [process.env.SET, process.env.GIVEN, process.env.LOADED, shared, readFileSync('name', 'utf8')]`;
    for (const name of ['a', 'b']) {
      const load = `
        import { readFileSync } from 'node:fs';
        process.env.SET ??= version;
        process.loadEnvFile('extra.env');
        globalThis.shared ??= version;`;
      const files = { name, 'extra.env': `LOADED=${name}\nGIVEN=overruled` };
      await host.deploy(reporting(name, body, { load, files }), '--env', `GIVEN=${name}`);
    }

    for (const name of ['a', 'b']) expect(await host.json(`/${name}`)).toEqual(Array(5).fill(name));
  });

  sharing('can neither move nor fork the host', async ({ host }) => {
    for (const load of [
      'process.chdir("..")',
      'import cluster from "node:cluster"; if (cluster.isPrimary) cluster.fork()',
    ]) {
      const { stderr } = await host.tryDeploy(inline('app', { load }));
      expect(stderr).toMatch(/cannot call .*"isolation": "process"/);
    }
  });

  sharing(
    'gives its folder and environment to child processes and workers, which end with it',
    async ({ host, sandbox }) => {
      const load = `
      import { exec, execSync, spawn } from 'node:child_process';
      import { once } from 'node:events';
      import { promisify } from 'node:util';
      import { Worker } from 'node:worker_threads';
      const child = spawn('sleep', ['100']);`;
      const body = `
      const command = 'printf "$WORD $(cat file)"';
      const [fromWorker] = await once(new Worker('./worker.cjs'), 'message');
      return { pid: child.pid, said: [String(execSync(command)), (await promisify(exec)(command)).stdout, fromWorker] };`;
      const files = {
        file: 'here',
        'worker.cjs': `require('node:worker_threads').parentPort.postMessage(process.env.WORD)`,
      };
      await host.deploy(reporting('app', body, { load, files }), '--env', 'WORD=mine');

      const { pid, said } = await host.json('/app');
      expect(said).toEqual(['mine here', 'mine here', 'mine']);
      await sandbox.run('remove', 'app');
      await eventually(() => expect(() => process.kill(pid, 0)).toThrow('ESRCH'));
    },
  );

  test('has its console, its descriptors and pino in its own log', async ({ host }) => {
    const load = `
      import fs from 'node:fs';
      import pino from 'pino';
      console.log('by console');
      process.stderr.write('by stream\\n');
      fs.writeSync(1, Buffer.from('unsaid by descriptor\\nunsaid'), 7, 14);
      fs.createWriteStream(null, { fd: 1 }).end('by file stream\\n');
      pino().info('by pino');`;
    await host.admin.deploy(inline('quiet'));
    await host.admin.deploy(inline('app', { load, dependencies: ['pino'] }));

    await eventually(async () => {
      const logs = await host.logs('app');
      for (const way of ['console', 'stream', 'descriptor', 'file stream', 'pino']) expect(logs).toContain(`by ${way}`);
      expect(logs).not.toContain('unsaid');
    });
    expect(await host.logs('quiet')).not.toContain('by ');
  });
});

matrix(
  describe,
  INLINE,
  among('server inline'),
)('an inline $model app', ({ model }) => {
  const ENDINGS = {
    'throws in a callback': `stat('.', () => { throw new Error('from a callback'); })`,
    'leaves a rejection unhandled': `void Promise.reject(new Error('from a promise'))`,
    'throws what is no error': 'setTimeout(() => { throw Object.create(null); })',
    'has an error event unheard': `createReadStream('missing')`,
    exits: 'setImmediate(() => process.exit(3))',
    'kills its own process': 'setImmediate(() => process.kill(process.pid, "SIGKILL"))',
  };

  test('ends alone, and starts again, however it goes down', async ({ host, sandbox }) => {
    const load = `import { createReadStream, stat } from 'node:fs';`;
    await host.admin.deploy(inline('other', { load: 'process.on("uncaughtException", () => note("overheard"));' }));
    const routes = Object.values(ENDINGS).map((code, n) => [`/app/${n}`, `() => new Promise(() => { ${code}; })`]);
    await host.admin.deploy(inline('app', { load, routes: Object.fromEntries(routes) }, model));

    for (const [n, does] of Object.keys(ENDINGS).entries()) {
      expect((await host.ask(`/app/${n}`)).status, `after it ${does}`).toBe(502);
      expect(await host.text('/app'), `after it ${does}`).toBe('app');
    }

    expect((await host.app()).restarts).toBe(routes.length);
    expect((await host.app('other')).restarts).toBe(0);
    expect(sandbox.notes()).toEqual([]);
    expect(await host.logs('app')).toMatch(/from a callback.*from a promise.*ENOENT.*code 3/s);
  });

  test('is collected once it is retired', async ({ sandbox }) => {
    sandbox.env.NODE_OPTIONS = '--expose-gc';
    const host = await sandbox.serve();
    // Built-in prototypes are among the few things that inline apps share.
    const load = `
      const held = {};
      (Math.releases ??= []).push(new WeakRef(held), new WeakRef(globalThis));
      setInterval(() => held, 1000);
      process.on('exit', () => held);`;
    const routes = { '/app': '() => { gc(); return JSON.stringify(Math.releases.map((ref) => !!ref.deref())); }' };
    for (const version of ['v1', 'v2', 'v3']) {
      await host.admin.deploy(inline('app', { version, load, routes }, model));
      await host.text('/app');
    }

    await eventually(async () => expect(await host.json('/app')).toEqual([false, false, false, false, true, true]));
  });
});

test('an inline app that is given up while it loads is collected, though it then sets a global', async ({
  sandbox,
}) => {
  sandbox.env.NODE_OPTIONS = '--expose-gc';
  const host = await sandbox.serve();
  const load = `Math.slow = new WeakRef(globalThis);
    await new Promise((proceed) => { Math.proceed = proceed; note('loading'); });
    globalThis.late = true;`;
  const sibling = inline('sibling', { load: `await gate('fail'); throw new Error('no');` });
  const failing = expect(adminOf(sandbox).deploy(inline('slow', { load }), sibling)).rejects.toThrow('did not start');
  await sandbox.noted('loading');
  sandbox.open('fail');
  await failing;

  const body = 'Math.proceed?.(); delete Math.proceed; await sleep(10); gc(); return Boolean(Math.slow.deref());';
  await host.admin.deploy(reporting('gauge', body));
  await eventually(async () => expect(await host.json('/gauge')).toBe(false));
});

describe('an uncaught error with no app in its stack', () => {
  const STARTS_SLOWLY = 'process.on("uncaughtException", () => note("overheard")); await gate("start");';

  sharing('fails the release whose start set it off', async ({ host }) => {
    const load = `import { readFile } from 'node:fs/promises'; readFile('missing.json'); await gate('never');`;
    const { code, stderr } = await host.tryDeploy(inline('app', { load }));
    expect([code, stderr]).toEqual([1, expect.stringContaining('missing.json')]);
  });

  test('is logged, and ends neither the host nor a release that is starting', async ({ host, sandbox }) => {
    const reasons = `['just words', Symbol('a symbol'), Object.create(null), { get stack() { throw new Error('no stack'); } }]`;
    await host.admin.deploy(
      reporting('careless', `for (const reason of ${reasons}) Promise.reject(reason); return 0;`),
    );
    const deploy = host.deploy(inline('app', { load: STARTS_SLOWLY }));
    await sandbox.noted('at start');

    await host.text('/careless');

    await host.command.prints(/just words.*a symbol.*null prototype.*no stack/s);
    sandbox.open('start');
    await deploy;
    expect(sandbox.notes()).toEqual(['at start']);
  });

  test('is logged if it is the host’s own, and no app hears of it', async ({ sandbox }) => {
    writeFiles(sandbox.dir, { 'fault.cjs': `process.on('SIGUSR2', () => { throw new Error('fault of the host'); });` });
    sandbox.env.NODE_OPTIONS = `--require ${join(sandbox.dir, 'fault.cjs')}`;
    const host = await sandbox.serve();
    const deploy = host.deploy(inline('app', { load: STARTS_SLOWLY }));
    await sandbox.noted('at start');

    process.kill(host.command.pid, 'SIGUSR2');

    await host.command.prints(/fault of the host/);
    sandbox.open('start');
    await deploy;
    expect(sandbox.notes()).toEqual(['at start']);
  });
});

matrix(
  sharing,
  ['process', 'inline'],
  (isolation) => isolation === 'inline',
)(
  'a handler with its own copy of the library runs in %s isolation, as a frozen plain object',
  async (isolation, { host, sandbox }) => {
    const source = `
      import { Response, ResponseDispatch } from 'hotberth';
      export default Object.freeze({
        handleRequest(request, handler) {
          ResponseDispatch.newInstance(new Response(201), request.bindingMatch.pathGroups[0]).dispatch(handler);
          return null;
        },
      });`;
    const app = sandbox.app({ files: { 'index.mjs': source }, settings: { isolation, bind: '/say/*' } });
    for (const part of ['package.json', 'dist']) {
      cpSync(join(ROOT, part), join(app, 'node_modules/hotberth', part), { recursive: true });
    }
    await sandbox.run('deploy', app);

    expect(await host.ask('/say/hello')).toMatchObject({ status: 201, body: 'hello' });
  },
);
