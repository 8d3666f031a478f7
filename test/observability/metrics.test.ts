import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { adminOf } from '../support/admin.ts';
import { Client, eventually, probe, type Sandbox, site, test, until } from '../support/index.ts';
import { has } from '../support/tls.ts';

const monitorOf = (sandbox: Sandbox) =>
  new Client(0, { socketPath: join(sandbox.home, 'admin.sock'), keepAlive: false });

/** The sum of the samples of `name` that have all of `labels`, or undefined if there is none. */
function read(page: string, name: string, ...labels: string[]) {
  const lines = page
    .split('\n')
    .filter((line) => line.split(/[{ ]/)[0] === `hotberth_${name}` && labels.every((label) => line.includes(label)));
  return lines.length === 0 ? undefined : lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

const routes = { '/hang': '() => gate("late").then(() => "late")', '/crash': '() => process.exit(1)' };

for (const isolation of ['process', 'inline'] as const) {
  test(`${isolation}: metrics count what clients got, and go with their release`, async ({ sandbox, host }) => {
    const [admin, monitor] = [adminOf(sandbox), monitorOf(sandbox)];
    const variant = { model: 'fetch', isolation };
    const hang = { '/slow/hang': routes['/hang'] };
    const slow = probe(variant, {
      name: 'slow',
      version: 's',
      routes: hang,
      settings: { bind: '/slow/*', timeout: '50ms' },
    });
    await admin.deploy(probe(variant, { routes }), slow);
    await host.text();
    expect((await host.ask('/slow/hang')).status).toBe(504);
    sandbox.open('late');
    await until('the late answer is given', async () => (await admin.app('slow'))?.inFlight === 0);
    await admin.change('pause', { name: 'slow' });
    expect((await host.ask('/slow/')).status).toBe(503);
    expect((await host.ask('/crash')).status).toBe(502);
    await host.text();

    const page = await monitor.text('/metrics');
    const of = (name: string, ...labels: string[]) => read(page, name, 'app="app"', 'version="1.0.0-v1"', ...labels);
    expect(['2xx', '4xx', '5xx'].map((status) => of('requests_total', status))).toEqual([2, 0, 1]);
    expect(['request_errors_total', 'restarts_total', 'requests_in_flight'].map((name) => of(name))).toEqual([1, 1, 0]);
    expect(of('request_duration_seconds_bucket', '+Inf')).toBe(3);
    expect(['2xx', '5xx'].map((status) => read(page, 'requests_total', 'app="slow"', status))).toEqual([0, 2]);
    expect(read(page, 'request_duration_seconds_count', 'app="slow"')).toBe(1);
    expect(of('memory_bytes') === undefined).toBe(isolation === 'inline');
    expect(of('event_loop_delay_seconds') === undefined).toBe(isolation === 'inline');
    expect(read(page, 'host_event_loop_delay_seconds')).toBeGreaterThanOrEqual(0);
    expect(read(page, 'host_memory_bytes')).toBeGreaterThan(10e6);

    await admin.deploy(probe(variant, { version: 'v2' }));
    await host.text();
    await eventually(async () => {
      const later = await monitor.text('/metrics');
      expect(later).not.toContain('1.0.0-v1');
      expect(later.split('\n').length).toBe(page.split('\n').length);
      expect(read(later, 'host_request_duration_seconds_count')).toBe(5);
    });
  });
}

test.skipIf(!has('promtool'))(
  'promtool accepts the metrics, also of a release that runs twice',
  async ({ sandbox, host }) => {
    const admin = adminOf(sandbox);
    await admin.deploy({ ...probe({ model: 'server', isolation: 'process' }, { routes }), version: '1"\\ é' });
    const held = host.text('/hang');
    await sandbox.noted('at late');
    await admin.deploy(probe({ model: 'server', isolation: 'inline' }, { version: 'v2' }));
    await admin.change('rollback', {});
    await host.text();
    const page = await monitorOf(sandbox).text('/metrics');
    sandbox.open('late');
    await held;
    expect(read(page, 'requests_in_flight', 'version="1\\"\\\\ é"')).toBe(1);
    const samples = page.split('\n').map((line) => (line.startsWith('#') ? line : line.replace(/ \S+$/, '')));
    expect(new Set(samples).size).toBe(samples.length);
    const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input: page, encoding: 'utf8' });
    expect([status, stdout + stderr]).toEqual([0, '']);
  },
);

test('status names the requests that hold a generation, whichever app they are to', async ({ sandbox, host }) => {
  const admin = adminOf(sandbox);
  const hang = (name: string) => ({ [`/${name}/hang`]: `() => gate("${name}").then(() => "late")` });
  const blog = site('blog', 'v1', { routes: { ...hang('blog'), '/blog/new': '() => gate("new").then(() => "")' } });
  await admin.deploy(site('shop', 'v1', { routes: hang('shop'), settings: { isolation: 'inline' } }), blog);
  const held = [host.ask('/shop/hang?key=secret', { method: 'POST' })];
  await sandbox.noted('at shop');
  held.push(host.ask('/blog/hang'));
  await sandbox.noted('at blog');
  await admin.deploy(site('shop', 'v2'));
  held.push(host.ask('/blog/new'));
  await sandbox.noted('at new');

  expect((await admin.status()).draining.map(({ requests }) => requests)).toEqual([
    [
      { app: 'shop', method: 'POST', path: '/shop/hang', age: expect.any(Number) },
      { app: 'blog', method: 'GET', path: '/blog/hang', age: expect.any(Number) },
    ],
  ]);
  expect((await sandbox.run('status')).stdout).toMatch(/held by POST \/shop\/hang to shop, for \d+s/);
  expect(read(await monitorOf(sandbox).text('/metrics'), 'draining_generations')).toBe(1);
  for (const gate of ['shop', 'blog', 'new']) sandbox.open(gate);
  await Promise.all(held);
});

test('a host is live throughout, and not ready while it deploys, stops or resumes', async ({ sandbox }) => {
  const monitor = monitorOf(sandbox);
  const sees = (status: number, code: string, reasons: string[]) =>
    eventually(async () => {
      const ready = await monitor.ask('/readyz');
      expect([ready.status, JSON.parse(ready.body).reasons]).toEqual([status, reasons]);
      expect((await monitor.json('/state/v1/health')).status).toEqual({ code });
      expect((await monitor.ask('/livez')).status).toBe(200);
    });
  const load = 'await gate(process.env.RUN)';
  sandbox.env.RUN = 'first';
  const starting = sandbox.serve(sandbox.app(probe({ model: 'fetch', isolation: 'process' }, { load, routes })));
  await sees(503, 'initializing', ['deploying']);
  sandbox.open('first');
  const host = await starting;
  await sees(200, 'up', []);

  await expect(adminOf(sandbox).change('remove', { name: 'nobody' })).rejects.toThrow();
  const { resources } = await monitor.json('/state/v1');
  const documents = await Promise.all(resources.map(({ url }) => monitor.json(new URL(url).pathname)));
  expect(documents).toMatchObject([
    { metrics: {} },
    { config: { generation: 1, wantedGeneration: 1, message: expect.stringContaining('nobody') } },
    { time: expect.any(Number) },
    { version: expect.any(String) },
  ]);

  const held = host.text('/hang');
  await sandbox.noted('at late');
  const stopped = host.command.kill('SIGTERM');
  await sees(503, 'down', ['stopping']);
  sandbox.open('late');
  await Promise.all([held, stopped]);

  sandbox.env.RUN = 'second';
  const resuming = sandbox.serve();
  await sees(503, 'initializing', ['resuming']);
  sandbox.open('second');
  await resuming;
  await sees(200, 'up', []);
});
