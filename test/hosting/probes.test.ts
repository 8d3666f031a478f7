import { describe, expect } from 'vitest';
import { probeAddressOf } from '../../src/host/releases/probe-address.ts';
import { matrix, probe, sharing, test, VARIANTS } from '../support/index.ts';
import { certify, has } from '../support/tls.ts';

describe.for(VARIANTS)('a $model app in $isolation isolation', (variant) => {
  sharing('gets one request under its binding, without the prefix', async ({ host, sandbox }) => {
    const routes = { '/': `() => note('asked') ?? ''` };
    const settings = { bind: '/shop/*', stripPrefix: true };
    expect((await host.deploy(probe(variant, { routes, settings }))).stderr).not.toMatch(/warning/i);
    expect(sandbox.notes()).toEqual(['asked']);
    expect(await host.app()).toMatchObject({ inFlight: 0, requests: 0 });
  });
});

matrix(
  describe,
  ['process', 'inline'],
  (isolation) => isolation === 'process',
)('in %s isolation', (isolation) => {
  /** Notes each request, then runs `onHead` for a HEAD and answers any other with `name`. */
  const app = (name: string, onHead = 'res.end()', settings = {}) => ({
    settings: { isolation, ...settings },
    files: {
      'index.js': `
        const note = (text) => require('node:fs').appendFileSync(process.env.TEST_SANDBOX + '/notes', text + '\\n');
        require('node:http').createServer(async (req, res) => {
          note(['${name}', req.method, (req.socket.encrypted ? 'https://' : 'http://') + req.headers.host + req.url].join(' '));
          if (req.url === '/exit') process.exit(1);
          if (req.method === 'HEAD') { ${onHead} } else res.end('${name}');
        }).listen(process.env.PORT);`,
    },
  });

  sharing(
    'each new instance is asked at a deploy, a restart and a rollback, not after a crash',
    async ({ host, sandbox }) => {
      const heads = () =>
        sandbox
          .notes()
          .filter((note) => note.includes('HEAD'))
          .map((note) => note.split(' ')[0]);
      await host.admin.deploy(app('v1'));
      await sandbox.run('restart', 'app');
      await host.admin.deploy(app('v2', undefined, { instances: isolation === 'process' ? 2 : 1 }));
      await sandbox.run('rollback');
      await host.ask('/exit');
      expect(await host.text()).toBe('v1');
      expect(heads()).toEqual(['v1', 'v1', 'v2', ...(isolation === 'process' ? ['v2'] : []), 'v1']);
    },
  );

  sharing('a 5xx is a warning, and a 4xx is not', async ({ host }) => {
    expect((await host.deploy(app('v1', 'res.writeHead(404).end()'))).stderr).not.toContain('HEAD');
    expect((await host.deploy(app('v2', 'res.writeHead(503).end()'))).stderr).toContain('answered 503 to HEAD');
    expect(await host.text()).toBe('v2');
  });

  test.for([{}, { uses: ['other'] }])('a crash fails the deploy, with settings %j', async (settings, { host }) => {
    await host.admin.deploy({ ...app('other', undefined, { bind: [] }), name: 'other' });
    await host.admin.deploy(app('v1'));
    const { code, stderr } = await host.tryDeploy(app('v2', `throw new Error('no template');`, settings));
    expect(code).toBe(1);
    expect(stderr).toMatch(/exited with code 1.*HEAD[\s\S]*no template/);
    expect(await host.text()).toBe('v1');
    expect(await host.logs('app')).not.toContain('Starting it again');
  });

  sharing('silence fails the deploy where the running release answers', async ({ host, sandbox }) => {
    await host.admin.deploy(app('v1'));
    const silent = await host.tryDeploy(app('v2', ''));
    expect(silent.code).toBe(1);
    expect(silent.stderr).toMatch(/no answer to HEAD \S+ within 5 s, though the running release answers/);
    const closing = await host.tryDeploy(app('v3', 'req.socket.destroy()'));
    expect(closing.code).toBe(1);
    expect(closing.stderr).toContain('though the running release answers');
    expect(sandbox.notes().map((note) => note.split(' ')[0])).toEqual(['v1', 'v2', 'v1', 'v3', 'v1']);
    expect(await host.app()).toMatchObject({ requests: 0 });
    expect(await host.text()).toBe('v1');
  });

  sharing('with nothing to compare with, silence is a warning and costs no start time', async ({ host }) => {
    expect((await host.deploy(app('v1', 'req.socket.destroy()'))).stderr).toContain('no answer to HEAD');
    expect((await host.deploy(app('v2', '', { startTimeout: '4s' }))).stderr).toContain('no answer to HEAD');
    expect(await host.text()).toBe('v2');
    expect((await host.app()).inFlight).toBe(0);
  });

  sharing('"ready": false sends nothing, even to Next.js', async ({ host, sandbox }) => {
    const { files, settings } = app('v1', '', { ready: false });
    const next = { 'node_modules/next/package.json': '{ "name": "next" }' };
    await host.admin.deploy({ settings, files: { ...files, ...next }, manifest: { dependencies: { next: '*' } } });
    expect(sandbox.notes()).toEqual([]);
    expect(await host.text()).toBe('v1');
  });

  test('apps that call each other are asked when both are up', async ({ host, sandbox }) => {
    const folders = [
      ['a', 'b'],
      ['b', 'a'],
    ].map(([name, other]) => {
      const onHead = `note('${name} got ' + await (await fetch('http://${other}.internal/')).text()); res.end();`;
      return sandbox.app({ ...app(name, onHead, { bind: `/${name}/*`, uses: [other] }), name });
    });
    expect((await sandbox.run('deploy', ...folders)).stderr).not.toContain('HEAD');
    expect(sandbox.notes()).toEqual(expect.arrayContaining(['a got b', 'b got a']));
    expect(await host.text('/a/')).toBe('a');
  });

  sharing('an endless response to the probe is cut', async ({ host }) => {
    const source = `export default { handleRequest(request, to) {
      const content = to.handleResponse(new Response(200));
      const pump = { completed: () => queueMicrotask(() => content.write(new Uint8Array(1024), pump)), failed: () => content.close() };
      pump.completed();
      return null;
    } };`;
    const { files } = probe({ model: 'handler', isolation: 'inline' });
    const index = `import { Response } from 'hotberth'; ${source}`;
    await host.admin.deploy({ settings: { isolation }, files: { ...files, 'index.mjs': index } });
    expect((await host.app()).inFlight).toBe(0);
  });

  test.runIf(has('openssl'))('a probe has the bound host name and the scheme of the listener', async ({ sandbox }) => {
    const { flags } = certify(sandbox.dir, 'shop.example');
    const host = await sandbox.serve('--listen', 'https://127.0.0.1:0', ...flags);
    const { port } = new URL((await host.status()).host.urls[1]);
    const bind = ['/other/*', 'http://shop.example/shop/*'];
    await host.admin.deploy(app('v1', undefined, { bind }));
    await host.admin.deploy(app('v2', undefined, { bind, ready: '/up' }));
    await host.admin.deploy(app('v3', undefined, { bind: [] }));
    expect(sandbox.notes()).toEqual([
      `v1 HEAD https://shop.example:${port}/shop/`,
      `v2 GET https://shop.example:${port}/up`,
      'v3 HEAD http://app.internal/',
    ]);
  });
});

test.for([
  ['http://*:*/*', 'https://localhost:8443/'],
  ['http://*:8080/a', 'http://localhost:8080/a'],
  ['http://*.shop.example:*/a/*/b/*', 'https://www.shop.example:8443/a/x/b/'],
  ['http://[::1]:*/*.json', 'https://[::1]:8443/x.json'],
  ['http://*:9999/*', 'http://app.internal/'],
])('an app bound to %s is asked at %s', ([pattern, address]) => {
  const ports = [
    { port: 8080, url: 'http://localhost:8080' },
    { port: 8443, url: 'https://localhost:8443' },
  ];
  expect(`${probeAddressOf({ name: 'app', bind: [pattern] }, ports)}`).toBe(address);
});
