import { describe, expect } from 'vitest';
import { adminOf } from '../support/admin.ts';
import { among, matrix, probe, startLoad, test, until, VARIANTS, type Variant } from '../support/index.ts';

const CALL = `const call = async (path = '/') => (await fetch('http://back.internal' + path)).text();`;
/** One word, which is a version only if the caller and both answers agree on it. */
const AGREED = `${CALL} const agreed = async () => {
  const before = await call();
  await new Promise((resolve) => setTimeout(resolve, 20));
  return [...new Set([version, before, await call()])].join('+');
};`;

const back = (variant: Variant, version, settings = {}, routes = {}) =>
  probe(variant, { name: 'back', version, routes, settings: { bind: [], ...settings } });
const front = (variant: Variant, version, options) =>
  probe(variant, { name: 'front', version, ...options, settings: { uses: ['back'], ...options.settings } });

const PAIRS = [1, 3, 5, 0, 4, 2].map((to, at) => ({
  from: VARIANTS[at],
  to: VARIANTS[to],
  deploys: at === 0 ? 20 : 2,
}));

matrix(test, PAIRS, ({ from }) => among('fetch process')(from))(
  '$from.model ($from.isolation) and $to.model ($to.isolation), redeployed together under load, never mix versions',
  async ({ from, to, deploys }, { host, sandbox }) => {
    const routes = { '/': `async (request) => echo(await agreed())(request)` };
    const deploy = (version) =>
      adminOf(sandbox).deploy(front(from, version, { load: AGREED, routes }), back(to, version));
    const versions = Array.from({ length: deploys + 1 }, (_, at) => `v${at}`);
    await deploy('v0');
    const load = startLoad(host.port, 4);
    for (const version of versions) {
      if (version !== 'v0') await deploy(version);
      await load.reaches(version);
    }
    expect(await load.stop()).toMatchObject({ failures: [], versions });
    await until('every old release has stopped', async () => (await adminOf(sandbox).status()).draining.length === 0);
  },
);

const FRAMEWORKS = {
  node: `(await import('node:http')).createServer((req, res) => {
    note('arrived');
    req.resume().on('end', async () => res.end(await call()));
  }).listen(process.env.PORT);`,
  express: `const { default: express } = await import('express');
    express().use((req, res, next) => next(note('arrived'))).use(express.json())
      .post('/', async (req, res) => res.end(await call())).listen(process.env.PORT);`,
  fastify: `await (await import('fastify')).default().addHook('onRequest', async () => note('arrived'))
    .post('/', () => call()).listen({ port: process.env.PORT });`,
  hono: `export default new (await import('hono')).Hono().post('/', async (c) => {
    note('arrived');
    await c.req.json();
    return c.text(await call());
  });`,
};

matrix(
  test,
  Object.keys(FRAMEWORKS),
  (name) => name === 'node',
)('%s keeps its generation across a body that ends after a deploy', async (name, { host, sandbox }) => {
  const admin = adminOf(sandbox);
  const isolations = ['process', 'inline'] as const;
  const fronts = isolations.map((isolation) => ({
    name: isolation,
    dependencies: name === 'node' ? [] : [name],
    settings: { isolation, uses: ['back'], bind: `/${isolation}/*`, stripPrefix: true },
    files: {
      'probe.mjs': probe(VARIANTS[0]).files['probe.mjs'],
      'index.mjs': `import { note } from './probe.mjs'; ${CALL} ${FRAMEWORKS[name]}`,
    },
  }));
  await admin.deploy(...fronts, back(VARIANTS[4], 'v1'));
  const post = async (isolation, held?) => {
    async function* body() {
      yield Buffer.from('{');
      await held;
      yield Buffer.from('}');
    }
    const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: body(), duplex: 'half' };
    return (await fetch(`http://127.0.0.1:${host.port}/${isolation}/`, init as RequestInit)).text();
  };
  const deployed = until('both have arrived', () => sandbox.notes().length === 2).then(() =>
    admin.deploy(back(VARIANTS[4], 'v2')),
  );
  expect(await Promise.all(isolations.map((isolation) => post(isolation, deployed)))).toEqual(['v1', 'v1']);
  expect(await Promise.all(isolations.map((isolation) => post(isolation)))).toEqual(['v2', 'v2']);
});

matrix(
  describe,
  [VARIANTS[0], VARIANTS[4]],
  among('fetch inline'),
)('a $model app ($isolation)', (variant) => {
  test('calls the releases that it is deployed with at load and when asked if ready, later the active ones', async ({
    host,
    sandbox,
  }) => {
    const admin = adminOf(sandbox);
    const load = `${CALL} note(version + ' loads with ' + await call());
      gate('timer').then(call).then((answer) => note(version + ' later gets ' + answer));`;
    const routes = { '/ready': `async () => note(version + ' is ready with ' + await call()) ?? ''` };
    const pair = (version) => [
      front(variant, version, { load, routes, settings: { ready: '/ready' } }),
      back(variant, version),
    ];
    await admin.deploy(...pair('v1'));
    await admin.deploy(...pair('v2'));
    await admin.deploy(back(variant, 'v3'));
    sandbox.open('timer');
    await sandbox.noted('v2 later gets v3');
    await host.command.kill('SIGTERM');
    await sandbox.serve();
    await sandbox.noted('v2 is ready with v3');
    expect(sandbox.notes().filter((note) => note.includes(' with '))).toEqual(
      [
        ['v1', 'v1'],
        ['v2', 'v2'],
        ['v2', 'v3'],
      ].flatMap(([a, b]) => [`${a} loads with ${b}`, `${a} is ready with ${b}`]),
    );
  });

  test('reaches the active generation past the drain deadline, and gets 503 if the host is stopping', async ({
    host,
    sandbox,
  }) => {
    const admin = adminOf(sandbox);
    const routes = {
      '/': `async ({ url }) => {
        await gate(url.search.slice(1));
        const response = await fetch('http://back.internal/');
        return response.status + ' ' + await response.text();
      }`,
    };
    await admin.deploy(front(variant, 'v1', { routes }), back(variant, 'v1', { drainTimeout: 0 }));
    const held = host.text('/?deploy');
    await sandbox.noted('at deploy');
    await admin.deploy(back(variant, 'v2', { drainTimeout: 0 }));
    await sandbox.noted('stop v1');
    sandbox.open('deploy');
    expect(await held).toBe('200 v2');

    const last = host.text('/?stop');
    await sandbox.noted('at stop');
    void host.command.kill('SIGTERM');
    await sandbox.noted('stop v2');
    sandbox.open('stop');
    expect(await last).toMatch(/^503/);
  });

  test('has its calls cancelled when it stops, also those made outside a request', async ({ host, sandbox }) => {
    const load = `fetch('http://back.internal/events').then((response) => response.text());`;
    const routes = {
      '/events': `() => new ReadableStream({
        start: (controller) => controller.enqueue(Buffer.from(note('subscribed') ?? 'first')),
        cancel: () => note('unsubscribed'),
      })`,
    };
    const admin = adminOf(sandbox);
    await admin.deploy(front(variant, 'v1', { load }), back(variant, 'v1', {}, routes));
    await sandbox.noted('subscribed');
    await admin.deploy(front(variant, 'v2', {}));
    await sandbox.noted('unsubscribed');
    expect(await host.text()).toBe('v2');
  });

  test('has a loop cut after 16 calls, and tracks requests only if it uses another app', async ({ host, sandbox }) => {
    const hop = (other) => ({
      '/': `async () => {
        const response = await fetch('http://${other}.internal/');
        return response.ok ? '.' + await response.text() : String(response.status);
      }`,
    });
    const load = `import { AsyncLocalStorage } from 'node:async_hooks';
      const { run } = AsyncLocalStorage.prototype;
      let runs = 0;
      AsyncLocalStorage.prototype.run = function (...args) { runs++; return run.apply(this, args); };`;
    const counting = (name, uses) =>
      probe(
        { ...variant, isolation: 'process' },
        { name, load, settings: { uses, bind: `/${name}` }, routes: { [`/${name}`]: '() => String(runs > 0)' } },
      );
    const loop = [
      front(variant, 'v1', { routes: hop('back') }),
      back(variant, 'v1', { uses: ['front'] }, hop('front')),
    ];
    await adminOf(sandbox).deploy(...loop, counting('alone', []), counting('user', ['back']));
    expect(await host.text('/')).toBe(`${'.'.repeat(16)}508`);
    expect([await host.text('/alone'), await host.text('/user')]).toEqual(['false', 'true']);
  });
});
