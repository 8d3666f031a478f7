import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { LONG, probe, RawClient, test, VARIANTS } from '../support/index.ts';

test('a connection that idles for 65 s, past a load balancer’s minute, still works', {
  timeout: 240_000,
  ...LONG,
}, async ({ host }) => {
  const names: string[] = [];
  for (const [index, variant] of VARIANTS.entries()) {
    const name = `app${index}`;
    await host.admin.deploy(probe(variant, { name, version: name, settings: { bind: `/${name}` } }));
    names.push(name);
  }
  // Only now, or the time that the deploys take would be added to the first one's wait.
  const clients = new Map<string, RawClient>();
  for (const name of names) {
    const client = new RawClient(host.port).request(`GET /${name}`);
    expect((await client.response()).headers).toContainEqual(expect.stringMatching(/^keep-alive: timeout=75$/i));
    clients.set(name, client);
  }

  await sleep(65_000);

  for (const [name, client] of clients) {
    expect(await client.request(`GET /${name}`).response()).toMatchObject({ status: 200, body: name });
  }
});

test('--idle-timeout sets the limit that is advertised and enforced', async ({ sandbox }) => {
  const host = await sandbox.serve('--idle-timeout', '2s');
  for (const variant of VARIANTS) {
    await host.admin.deploy(probe(variant));
    const client = new RawClient(host.port).request('GET /');

    expect((await client.response()).headers).toContainEqual(expect.stringMatching(/^keep-alive: timeout=2$/i));
    expect(await client.rest()).toBe('');
  }
});
