import { expect } from 'vitest';
import { LONG, probe, test, until, writeFiles } from '../support/index.ts';
import { startLoad } from '../support/load.ts';
import { isAlive } from '../support/processes.ts';

const shared = (name, version, options = {}, model = 'server') =>
  probe({ model, isolation: 'shared' }, { name, version, settings: { bind: `/${name}/*` }, ...options });

const pidsOf = async (host) => (await host.status()).apps.flatMap(({ pids }) => pids);

test('shared apps have one process apart from the host, and each is deployed and removed by itself', async ({
  sandbox,
}) => {
  const host = await sandbox.serve();
  const counter = { load: 'let count = 0;', routes: { '/b/count': '() => String(++count)' } };
  await host.deploy(shared('a', 'v1', { settings: {} }));
  await host.deploy(shared('b', 'v1', counter, 'fetch'));
  const [pid] = await pidsOf(host);
  expect([await host.text('/b/count'), pid === host.command.pid]).toEqual(['1', false]);

  const load = startLoad(host.port, 4);
  await load.reaches('v1');
  const broken = await host.tryDeploy(shared('a', 'bad', { settings: {}, load: 'throw new Error("no luck");' }));
  expect(broken).toMatchObject({ code: 1, output: expect.stringContaining('no luck') });
  await host.deploy(shared('a', 'v2', { settings: {} }));
  await load.reaches('v2');
  expect(await load.stop()).toMatchObject({ failures: [], versions: ['v1', 'v2'] });
  await sandbox.noted('stop v1');
  expect([await host.text('/b/count'), await pidsOf(host)]).toEqual(['2', [pid, pid]]);

  await sandbox.run('remove', 'a');
  expect(await host.text('/b/count')).toBe('3');
  await sandbox.run('remove', 'b');
  await until('the process has ended with its last app', () => !isAlive(pid));
});

test('shared apps come back together when their process dies or is stuck, and alone after their own exit', async ({
  sandbox,
}) => {
  writeFiles(sandbox.dir, { 'host.json': '{ "settings": { "lifecycle.stuckTimeout": "5s" } }' });
  const host = await sandbox.serve('--config', 'host.json');
  const routes = { '/a/exit': '() => process.exit(3)', '/a/spin': '() => { for (;;); }' };
  await sandbox.run('deploy', sandbox.app(shared('a', 'a1', { routes })), sandbox.app(shared('b', 'b1')));
  const comeBack = async (restarts) => {
    const { apps } = await until('both are back', async () => {
      const status = await host.status();
      return status.apps.every((app, at) => app.restarts === restarts[at] && app.state === 'running') && status;
    });
    expect([await host.text('/a/'), await host.text('/b/'), apps[1].pids]).toEqual(['a1', 'b1', apps[0].pids]);
    return apps[0].pids[0];
  };
  const first = await comeBack([0, 0]);

  await host.ask('/a/exit').catch(() => {});
  expect(await comeBack([1, 0])).toBe(first);

  process.kill(first, 'SIGKILL');
  const second = await comeBack([2, 1]);

  expect((await host.ask('/a/spin')).status).toBe(502);
  await comeBack([3, 2]);
  expect(isAlive(second)).toBe(false);
  expect(await host.logs('b')).toContain('its event loop was stuck');
});

test('more large responses at once than the shared pipe can queue all arrive whole', LONG, async ({ sandbox }) => {
  const host = await sandbox.serve();
  const size = 600_000;
  const routes = { '/a/big': `async () => { if (++waiting === 200) open(); await all; return 'x'.repeat(${size}); }` };
  const load = 'let waiting = 0, open; const all = new Promise((resolve) => (open = resolve));';
  await host.deploy(shared('a', 'v1', { routes, load }));
  const sizes = await Promise.all(Array.from({ length: 200 }, async () => (await host.text('/a/big')).length));
  expect([[...new Set(sizes)], (await host.app('a')).restarts]).toEqual([[size], 0]);
});

test('a shared app is warned that it cannot have a memory limit, and is not held to it', async ({ sandbox }) => {
  const host = await sandbox.serve();
  const { output } = await host.deploy(
    probe({ model: 'server', isolation: 'process' }, { settings: { maxMemory: '16MB' } }),
    '--isolation',
    'shared',
  );
  expect(output).toContain('"maxMemory" has no effect');
  expect(await host.app()).toMatchObject({ isolation: 'shared', state: 'running' });
});

test(
  'a flood of output from one shared app costs no request, and what is left out is reported',
  LONG,
  async ({ sandbox }) => {
    const host = await sandbox.serve();
    const routes = {
      '/a/flood': `() => { const line = 'x'.repeat(10_000); for (let n = 0; n < 8000; n++) console.log(line); return 'done'; }`,
      '/a/huge': `() => { console.log('y'.repeat(17e6)); console.log('after the huge line'); return 'done'; }`,
    };
    await sandbox.run(
      'deploy',
      sandbox.app(shared('a', 'v1', { routes })),
      sandbox.app(shared('b', 'v1', { settings: {} })),
    );
    const load = startLoad(host.port, 2);
    await load.reaches('v1');
    expect(await host.text('/a/flood')).toBe('done');
    await until('the loss is in the log', async () => (await host.logs('a', '--lines', '3')).includes('were left out'));
    expect(await host.text('/a/huge')).toBe('done');
    await until('output goes on', async () => (await host.logs('a', '--lines', '3')).includes('after the huge line'));
    expect((await load.stop()).failures).toEqual([]);
  },
);
