import { join } from 'node:path';
import { expect } from 'vitest';
import { adminOf, ISOLATE_LIBRARY } from '../support/admin.ts';
import { among, isAlive, matrix, probe, startLoad, test, until, VARIANTS, writeFiles } from '../support/index.ts';

const NEIGHBOUR = probe({ model: 'fetch', isolation: 'process' }, { name: 'neighbour' });

const IN_PROCESSES = VARIANTS.filter(({ isolation }) => isolation === 'process');

matrix(
  test,
  IN_PROCESSES,
  among('server process'),
)(
  'a $model app that grows without end is warned and then replaced, and others never notice',
  async (variant, { host, sandbox }) => {
    const admin = adminOf(sandbox);
    const load = `import { isolate } from 'hotberth/isolate';
    isolate.on('memoryPressure', ({ used, limit }) => note('pressure ' + (used > 0.8 * limit)));
    const kept = [];`;
    const routes = {
      '/app/grow': `() => String(setInterval(() => kept.length < 200 && kept.push(Buffer.alloc(2 << 20, 1)), 50))`,
    };
    await admin.deploy(
      NEIGHBOUR,
      probe(variant, { load, routes, files: ISOLATE_LIBRARY, settings: { bind: '/app/*', maxMemory: '150MB' } }),
    );
    const [pid] = (await admin.app()).pids;
    const others = startLoad(host.port, 1);
    await host.text('/app/grow');
    await until('it is gone', () => !isAlive(pid));
    expect(await host.text('/app/')).toBe('v1');
    expect(sandbox.notes()).toContain('pressure true');
    expect(await host.logs('app')).toContain('over its "maxMemory" of 150 MB');
    expect((await others.stop()).failures).toEqual([]);
  },
);

matrix(
  test,
  IN_PROCESSES,
  among('fetch process'),
)('a $model app that spins is replaced, and others never notice', async (variant, { sandbox }) => {
  writeFiles(sandbox.dir, { 'config.json': JSON.stringify({ settings: { 'lifecycle.stuckTimeout': '3s' } }) });
  const host = await sandbox.serve('--config', join(sandbox.dir, 'config.json'));
  const routes = { '/app/spin': '() => { for (const end = Date.now() + 60_000; Date.now() < end; ); }' };
  await adminOf(sandbox).deploy(NEIGHBOUR, probe(variant, { routes, settings: { bind: '/app/*' } }));
  const others = startLoad(host.port, 1);
  expect((await host.ask('/app/spin')).status).toBe(502);
  expect(await host.text('/app/')).toBe('v1');
  expect(await host.logs('app')).toContain('its event loop was stuck for 3 s');
  expect((await others.stop()).failures).toEqual([]);
});

matrix(
  test,
  VARIANTS,
  among('handler process'),
)(
  'instances ($model, $isolation) keep their numbers, and the least busy gets each request',
  async (variant, { host, sandbox }) => {
    const load = `const number = process.env.HOTBERTH_INSTANCE; note('up ' + number);`;
    const routes = {
      '/': '() => number',
      '/held': `() => gate('held').then(() => number)`,
      '/exit': `() => process.exit(note('exit ' + number))`,
    };
    await adminOf(sandbox).deploy(probe(variant, { load, routes, settings: { instances: 3 } }));
    expect(sandbox.notes().toSorted()).toEqual(['up 0', 'up 1', 'up 2']);
    const held = [host.text('/held'), host.text('/held')];
    await until('both are held', () => sandbox.notes().length === 5);
    const idle = new Set<string>();
    for (let turn = 0; turn < 6; turn++) idle.add(await host.text());
    sandbox.open('held');
    expect([...idle, ...(await Promise.all(held))].toSorted()).toEqual(['0', '1', '2']);

    expect((await host.ask('/exit')).status).toBe(502);
    await until('it is back', () => sandbox.notes().length === 7);
    const [exit, up] = sandbox.notes().slice(5);
    expect(up).toBe(exit.replace('exit', 'up'));
  },
);

test('a crash loop ends in "failed" with its reason, and a restart mends it', async ({ host, sandbox }) => {
  const admin = adminOf(sandbox);
  const load = `import { existsSync } from 'node:fs';
    const has = (gate) => existsSync(process.env.TEST_SANDBOX + '/gate-' + gate);
    const check = () => { if (has('broken') && !has('mended')) throw new Error('the database is gone'); };
    check();
    setInterval(check, 20);`;
  await admin.deploy(probe(VARIANTS[4], { load }));
  sandbox.open('broken');
  await until('it has failed', async () => (await admin.app()).state === 'failed');
  expect((await admin.app()).reason).toMatch(/^It went down 8 times in a row.*the database is gone/s);
  expect((await sandbox.run('status')).output).toMatch(/failed.*the database is gone/s);
  expect((await host.ask()).status).toBe(503);
  sandbox.open('mended');
  await admin.change('restart', { name: 'app' });
  expect([await host.text(), await admin.app()]).toMatchObject(['v1', { state: 'running', reason: null }]);
});
