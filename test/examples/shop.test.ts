import { join } from 'node:path';
import { expect } from 'vitest';
import { adminOf } from '../support/admin.ts';
import { ROOT, test, until } from '../support/index.ts';

test('the shop takes an order through its front, and its worker packs it', async ({ sandbox }) => {
  const host = await sandbox.serve(...['front', 'orders', 'packer'].map((app) => join(ROOT, 'examples/shop', app)));
  const admin = adminOf(sandbox);
  await host.command.prints(/Deployed/);
  await admin.change('pause', { name: 'packer' });
  const { status, body } = await host.ask('/orders', { method: 'POST', body: 'teapot' });
  expect([status, await host.text()]).toEqual([201, `${JSON.parse(body).id}. teapot: placed\n`]);
  await admin.change('resume', { name: 'packer' });
  await until('it is packed', async () => (await host.text()).endsWith('teapot: packed\n'));
});
