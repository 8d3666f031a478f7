import { describe, expect } from 'vitest';
import {
  among,
  Client,
  eventually,
  isAlive,
  longUnless,
  matrix,
  probe,
  RawClient,
  sharing,
  startLoad,
  test,
  until,
  VARIANTS,
} from '../support/index.ts';

const BAD_RELEASES = [
  { does: 'has a syntax error', load: 'const = ;', error: /SyntaxError|Expected identifier/ },
  { does: 'throws', load: 'throw new Error("no database")', error: /no database/ },
  { does: 'rejects', load: 'await Promise.reject(new Error("no queue"))', error: /no queue/ },
  { does: 'exits', load: 'console.error("no licence"); process.exit(3)', error: /no licence/ },
  { does: 'hangs', load: 'await gate("never")', settings: { startTimeout: '2s' }, error: /startTimeout/ },
  { does: 'never listens', files: { 'index.mjs': 'export {}' }, settings: { startTimeout: '2s' }, error: /listen/ },
];

const EVENTS = `() => new ReadableStream({
  async pull(controller) {
    await sleep(20);
    controller.enqueue(Buffer.from('data: ' + version + '\\n\\n'));
  },
})`;

matrix(
  describe,
  VARIANTS,
  among('server process', 'fetch inline'),
)('a $model app in $isolation isolation', (variant) => {
  const deploys = variant.isBrief ? 5 : 20;

  test(`loses no request of 20 keep-alive clients through ${deploys} deploys`, {
    timeout: 300_000,
    ...longUnless(deploys < 20),
  }, async ({ host }) => {
    const versions = Array.from({ length: deploys + 1 }, (_, n) => `v${n}`);
    await host.admin.deploy(probe(variant, { version: 'v0' }));
    const load = startLoad(host.port, 20);
    await load.reaches('v0');

    for (const version of versions.slice(1)) {
      await host.deploy(probe(variant, { version }));
      await load.reaches(version);
    }

    expect(await load.stop()).toEqual({ failures: [], versions, connections: 20 });
  });

  test(
    'keeps serving through releases that cannot start, and takes the next good one',
    longUnless(variant.isolation === 'process'),
    async ({ host, sandbox }) => {
      await host.admin.deploy(probe(variant));
      const { generation } = await host.status();
      const pids = await host.settledPids();
      const load = startLoad(host.port, 2);
      await load.reaches('v1');

      for (const { does, error, ...release } of BAD_RELEASES) {
        const { code, stderr } = await host.tryDeploy(probe(variant, { version: 'bad', ...release }));
        expect.soft(code, `a release that ${does}`).toBe(1);
        expect.soft(stderr, `a release that ${does}`).toMatch(error);
      }

      expect((await host.status()).generation).toBe(generation);
      expect(await host.settledPids()).toEqual(pids);
      await eventually(() => expect(sandbox.processes().filter((pid) => !pids.includes(pid))).toEqual([]));
      await host.admin.deploy(probe(variant, { version: 'v2' }));
      await load.reaches('v2');
      expect(await load.stop()).toEqual({ failures: [], versions: ['v1', 'v2'], connections: 2 });
    },
  );

  const seconds = variant.isBrief ? 1 : 5;

  sharing(`answers from the old release while the new one takes ${seconds} s to start`, async ({ host, sandbox }) => {
    await host.admin.deploy(probe(variant));
    const load = startLoad(host.port, 1);
    await load.reaches('v1');

    const deploy = host.deploy(
      probe(variant, { version: 'v2', load: `await sleep(${seconds * 1000}); await gate('start')` }),
    );
    await sandbox.noted('at start');
    // A host that held requests back for the new release would hang here, since the gate is still shut.
    expect(await host.text()).toBe('v1');
    sandbox.open('start');
    await deploy;

    await load.reaches('v2');
    expect(await load.stop()).toEqual({ failures: [], versions: ['v1', 'v2'], connections: 1 });
  });

  sharing('ends a held request on its release, and gives all later ones the new', async ({ host, sandbox }) => {
    await host.admin.deploy(
      probe(variant, { routes: { '/held': 'async () => { await gate("reply"); return version; }' } }),
    );
    const [holder, idler] = [new Client(host.port), new Client(host.port)];
    expect(await idler.text()).toBe('v1');
    const held = holder.text('/held');
    await sandbox.noted('at reply');

    await host.admin.deploy(probe(variant, { version: 'v2' }));

    expect([await idler.text(), await host.text()]).toEqual(['v2', 'v2']);
    expect(sandbox.notes()).not.toContain('stop v1');
    sandbox.open('reply');
    expect(await held).toBe('v1');
    expect(await holder.text()).toBe('v2');
    expect([holder.connections, idler.connections]).toEqual([1, 1]);
    await sandbox.noted('stop v1');
  });

  sharing('is deployed without waiting for an endless stream, which goes on', async ({ host, sandbox }) => {
    await host.admin.deploy(probe(variant, { routes: { '/events': EVENTS }, settings: { drainTimeout: '10m' } }));
    const client = new RawClient(host.port).request('GET /events');
    await client.head();

    await host.admin.deploy(probe(variant, { version: 'v2', settings: { drainTimeout: '10m' } }));

    expect((await host.status()).draining).toMatchObject([{ apps: [{ version: '1.0.0-v1', inFlight: 1 }] }]);
    const read = client.socket.bytesRead;
    await until('more events come', () => client.socket.bytesRead > read);
    expect(await client.chunk()).toContain('data: v1');
    client.close();
    await sandbox.noted('stop v1');
  });

  sharing('has an endless stream cut at the drain deadline, and is stopped once', async ({ host, sandbox }) => {
    const settings = { drainTimeout: '1s' };
    await host.admin.deploy(probe(variant, { routes: { '/events': EVENTS }, settings }));
    const old = await host.settledPids();
    const client = new RawClient(host.port).request('GET /events');
    const head = await client.head();

    await host.admin.deploy(probe(variant, { version: 'v2', settings }));

    await expect(client.content(head)).rejects.toThrow('closed early');
    await sandbox.noted('stop v1');
    await host.settledPids();
    await eventually(() => expect(old.filter(isAlive)).toEqual([host.command.pid]));
    expect(sandbox.notes()).toEqual(['stop v1']);
  });

  test(
    'finishes a 2 s request after SIGTERM, and the host waits for no idle connection',
    longUnless(variant.isolation === 'process'),
    async ({ sandbox }) => {
      // Both limits are beyond the test's own, so waiting for either one fails it.
      const host = await sandbox.serve('--idle-timeout', '10m');
      const slow = 'async () => { note("working"); await sleep(2000); return "x".repeat(100_000); }';
      await host.admin.deploy(probe(variant, { routes: { '/slow': slow }, settings: { drainTimeout: '10m' } }));
      const idle = new RawClient(host.port).request('GET /');
      await idle.response();
      const busy = new RawClient(host.port).request('GET /slow');
      await sandbox.noted('working');

      const exit = host.command.kill('SIGTERM');

      expect(await busy.response()).toMatchObject({ status: 200, body: 'x'.repeat(100_000) });
      expect((await exit).code).toBe(0);
      expect(await idle.rest()).toBe('');
      expect(sandbox.notes()).toEqual(['working', 'stop v1']);
    },
  );

  test('has the line in its logs that it wrote just before it exited', async ({ host }) => {
    const quit = '() => { console.log("last words"); console.error("last complaint"); process.exit(1); }';
    await host.admin.deploy(probe(variant, { routes: { '/quit': quit } }));

    await host.ask('/quit');
    await host.tryDeploy(probe(variant, { version: 'v2', load: 'console.log("first words"); process.exit(1)' }));

    const logs = await host.logs('app');
    for (const line of ['last words', 'last complaint', 'first words']) expect(logs).toContain(line);
  });
});
