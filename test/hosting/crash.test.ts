import { describe, expect } from 'vitest';
import { among, Client, eventually, matrix, probe, RawClient, test, VARIANTS } from '../support/index.ts';

const ROUTES = {
  '/held': '() => gate("never")',
  '/partial': '() => new ReadableStream({ start: (controller) => controller.enqueue(Buffer.from("partial")) })',
  '/throw': '() => new Promise(() => setTimeout(() => { throw new Error("out of the blue"); }))',
};

/** Code that runs `then` on every start but the first. */
const onRestart = (then) => `
  import { readFileSync } from 'node:fs';
  if (readFileSync(process.env.TEST_SANDBOX + '/notes', 'utf8').includes('started')) { ${then} }
  note('started');
`;

matrix(
  describe,
  VARIANTS,
  among('server process', 'handler inline'),
)('when a $model app in $isolation isolation crashes', (variant) => {
  test('requests in flight fail, new ones wait for the restart, and other apps go on', async ({ host, sandbox }) => {
    await host.admin.deploy(probe(variant, { routes: ROUTES, load: onRestart('await gate("restart")') }));
    await host.admin.deploy(probe(variant, { name: 'other', version: 'other', settings: { bind: '/other' } }));
    const [before, other] = [await host.app(), await host.app('other')];
    const client = new Client(host.port);
    const held = client.ask('/held');
    const partial = new RawClient(host.port).request('GET /partial');
    const head = await partial.head();
    await sandbox.noted('at never');

    // An inline app has no process of its own to kill.
    if (variant.isolation === 'inline') await host.ask('/throw');
    else process.kill(before.pids[0], 'SIGKILL');

    expect((await held).status).toBe(502);
    await expect(partial.content(head)).rejects.toThrow('closed early');
    await sandbox.noted('at restart');
    const waiting = client.ask('/', { method: 'POST', body: 'patience' });
    expect(await host.text('/other')).toBe('other');
    expect((await host.app()).state).not.toBe('running');
    sandbox.open('restart');
    expect(await waiting).toMatchObject({ status: 200, body: 'v1 patience' });

    const after = await host.app();
    expect(after).toMatchObject({ state: 'running', restarts: 1 });
    expect(after.pids[0] === before.pids[0]).toBe(variant.isolation === 'inline');
    expect(await host.app('other')).toMatchObject({ pids: other.pids, restarts: 0 });
  });

  test('its uncaught error is in the logs', async ({ host }) => {
    await host.admin.deploy(probe(variant, { routes: ROUTES }));

    expect((await host.ask('/throw')).status).toBe(502);

    expect(await host.text()).toBe('v1');
    expect(await host.logs('app')).toContain('out of the blue');
  });

  test('at every start, restarts slow down, requests get a 503, and a deploy mends it', async ({ host, sandbox }) => {
    const load = onRestart('note("attempt " + Date.now()); throw new Error("still broken");');
    await host.admin.deploy(probe(variant, { routes: ROUTES, load, settings: { startTimeout: '10s' } }));

    await host.ask('/throw');

    expect((await host.ask()).status).toBe(503);
    // A busy machine only makes a gap longer, so a lower bound cannot be flaky.
    await eventually(() => {
      const times = sandbox
        .notes()
        .slice(1)
        .map((note) => Number(note.split(' ')[1]));
      expect(times.at(-1) - times.at(-2)).toBeGreaterThan(1500);
    });
    expect(sandbox.notes().length).toBeLessThan(15);
    expect((await host.app()).reason).toContain('still broken');
    await host.admin.deploy(probe(variant, { version: 'v2' }));
    expect(await host.text()).toBe('v2');
  });
});
