import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import { type Host, type Sandbox, startLoad } from '../test/support/index.ts';

/** Hard links, which make a copy of node_modules quick. */
export function copy(from: string, to: string): void {
  execFileSync('cp', [process.platform === 'linux' ? '-al' : '-a', from, to]);
}

/** Deploys the folder as v1 and then, under load, as v2. The app answers with its RELEASE variable. */
export async function redeployUnderLoad(sandbox: Sandbox, host: Host, folder: string): Promise<void> {
  await sandbox.run('deploy', folder, '--env', 'RELEASE=v1');
  // A page first, so that whatever the framework caches is there when the release is replaced.
  await host.ask('/about');
  const load = startLoad(host.port, 8);
  await load.reaches('v1');
  const { stderr } = await sandbox.run('deploy', folder, '--env', 'RELEASE=v2');
  await load.reaches('v2');
  await host.settledPids();
  expect(await load.stop()).toEqual({ failures: [], versions: ['v1', 'v2'], connections: 8 });
  expect(stderr).not.toContain('Warning');
}
