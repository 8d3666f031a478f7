import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, test } from '../test/support/index.ts';
import { copy, redeployUnderLoad } from './support.ts';

test('a NestJS app deploys unmodified, loses nothing to a redeploy, and runs its hooks', async ({ sandbox, host }) => {
  const app = join(sandbox.dir, 'nest');
  copy(join(import.meta.dirname, 'nest'), app);
  copy(join(import.meta.dirname, 'node_modules'), join(sandbox.dir, 'node_modules'));
  expect((await sandbox.attempt('deploy', app)).stderr).toMatch(/dist\/main.*Build the app first/);

  await sandbox.spawn(join(ROOT, 'node_modules/.bin/tsc'), [], app).succeeds();
  await redeployUnderLoad(sandbox, host, app);
  await host.command.prints(/v1 has shut down/);
});
