import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, test, writeFiles } from '../support/index.ts';

test('the redirects example adds a model whose apps deploy, fail and roll back as any other', async ({ sandbox }) => {
  cpSync(join(ROOT, 'examples/redirects'), sandbox.dir, { recursive: true });
  const host = await sandbox.serve('--config', 'hotberth.json', 'links');
  const target = async () => (await host.ask('/docs')).headers.location;
  expect([await target(), (await host.ask('/other')).status]).toEqual(['https://docs.example/', 404]);
  expect(await host.app('links')).toMatchObject({ model: 'redirects', state: 'running' });
  expect(await host.settledPids()).toEqual([host.command.pid]);

  writeFiles(sandbox.dir, { 'links/redirects.json': '\ufeff{ "/docs": "https://new.example/" }' });
  await sandbox.run('deploy', 'links');
  writeFiles(sandbox.dir, { 'links/redirects.json': '{ "/docs": "nowhere" }' });
  const refused = await sandbox.attempt('deploy', 'links');
  expect(refused).toMatchObject({ code: 1, output: expect.stringContaining('/docs must lead to a whole URL') });
  expect(await target()).toBe('https://new.example/');

  await sandbox.run('rollback');
  expect(await target()).toBe('https://docs.example/');
  expect(await host.logs('links')).toContain('Serving 2 redirects');
});
