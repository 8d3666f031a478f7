import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { LONG, startLoad, until } from '../support/index.ts';
import { HAS_NATS } from '../support/nats.ts';
import { app, converged, fleetOn, machinesOn, startFleet } from './hosts.ts';

/** Three hosts and three elections on a busy machine. */
const PATIENCE_MS = 300_000;

test.skipIf(!HAS_NATS)(
  'three hosts lose no request and converge through deploys, a bad one, a dead host, a dead NATS leader and an outage',
  { ...LONG, timeout: PATIENCE_MS },
  async () => {
    const { nats, all } = await fleetOn(3);
    const [alpha, beta, gamma] = all;
    const survivors = [alpha, beta];
    await alpha.admin.deploy(app('v1'));
    await converged(all, 1, 'v1');
    const loads = survivors.map(({ host }) => startLoad(host.port, 2));
    const doomed = startLoad(gamma.host.port, 2);

    await beta.admin.deploy(app('v2'));
    await converged(all, 2, 'v2');
    await gamma.admin.change('rollback', {});
    await converged(all, 3, 'v1');

    const bad = app('bad', { load: `if (process.env.MACHINE === 'gamma') throw new Error('No disk here');` });
    await expect(alpha.admin.deploy(bad)).rejects.toThrow(
      /No host switched, because it failed on gamma.*No disk here/s,
    );
    await converged(all, 3, 'v1');
    expect(await doomed.stop()).toMatchObject({ failures: [], versions: ['v1', 'v2'] });

    await gamma.kill();
    await beta.admin.deploy(app('v4', { load: `if (process.env.MACHINE === 'gamma') await gate('return');` }));
    await converged(survivors, 4, 'v4');
    expect((await alpha.admin.status()).fleet?.hosts).toContainEqual(expect.objectContaining({ name: 'gamma' }));
    const returning = gamma.start();
    await gamma.sandbox.noted('at return');
    expect(await gamma.isReady()).toBe(false);
    gamma.sandbox.open('return');
    await returning;
    expect(await gamma.isReady()).toBe(true);
    await converged(all, 4, 'v4');

    await (await nats.leaderOf('KV_hotberth-default')).kill();
    await converged(all, 4, 'v4');
    await gamma.admin.deploy(app('v5'));
    await converged(all, 5, 'v5');

    await nats.kill();
    await until('alpha misses NATS', async () => (await alpha.admin.status()).fleet?.isConnected === false);
    const refusal = { code: 'FLEET_UNREACHABLE', message: expect.stringMatching(/NATS cannot be reached/) };
    await expect(alpha.admin.deploy(app('refused'))).rejects.toMatchObject(refusal);
    expect(await alpha.isReady()).toBe(true);
    await gamma.kill();
    await gamma.start();
    expect(await gamma.host.text()).toBe('v5');
    await until('gamma is ready without NATS', () => gamma.isReady());
    await expect(gamma.admin.deploy(app('refused'))).rejects.toMatchObject(refusal);

    await nats.recover('KV_hotberth-default', 'OBJ_hotberth-default');
    await converged(all, 5, 'v5');
    await gamma.admin.deploy(app('v6'));
    await converged(all, 6, 'v6');
    for (const load of loads) {
      await load.reaches('v6');
      expect(await load.stop()).toMatchObject({ failures: [], versions: ['v1', 'v2', 'v4', 'v5', 'v6'] });
    }
  },
);

/** Makes every sync of the host's wait from when an app notes "stall" until the gate "disk" opens. */
const STALLING_DISK = `
  import { existsSync, promises, readFileSync } from 'node:fs';
  const { TEST_SANDBOX } = process.env;
  const handle = await promises.open(TEST_SANDBOX + '/notes');
  const { sync } = handle;
  Object.getPrototypeOf(handle).sync = async function () {
    while (readFileSync(TEST_SANDBOX + '/notes').includes('stall') && !existsSync(TEST_SANDBOX + '/gate-disk'))
      await new Promise((resolve) => setTimeout(resolve, 10));
    return sync.call(this);
  };
  await handle.close();`;

test.skipIf(!HAS_NATS)('a host whose disk has stalled still reports an outage of NATS', LONG, async () => {
  const { nats, all } = await machinesOn(1);
  const [alpha, beta] = all;
  const preload = join(beta.sandbox.dir, 'disk.mjs');
  writeFileSync(preload, STALLING_DISK);
  beta.sandbox.env.NODE_OPTIONS = `--import ${preload}`;
  await startFleet([alpha, beta]);
  try {
    await alpha.admin.deploy(app('v1', { load: `note('stall');` }));
    await converged([alpha, beta], 1, 'v1');
    // By then its next look at the fleet waits for the generation to be stored.
    await sleep(1500);
    await nats.kill();
    await beta.host.command.prints(/NATS cannot be reached/);
    expect(await beta.history()).toEqual([]);
  } finally {
    beta.sandbox.open('disk');
  }
  await nats.restart();
  await beta.host.command.prints(/NATS cannot be reached.*In the fleet/s);
  expect(await beta.history()).toMatchObject([{ generation: 1 }]);
});
