import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, vi } from 'vitest';
import { freePort, Host, ROOT, test } from '../support/index.ts';
import { expectWorkingCommand, install } from './installed.ts';

vi.setConfig({ testTimeout: 600_000 });

async function clone(sandbox) {
  const dir = join(sandbox.dir, 'clone');
  await sandbox.spawn('git', ['clone', '--quiet', ROOT, dir]).succeeds();
  // Refuses any dependency whose `engines` does not admit this Node.
  sandbox.env.npm_config_engine_strict = 'true';
  return dir;
}

test('npm start in a fresh clone serves the example, and its redeploy command works as typed', async ({ sandbox }) => {
  const dir = await clone(sandbox);
  const port = await freePort();
  const start = () => {
    const command = sandbox.spawn('npm', ['start', '--', '--port', String(port)], dir);
    // It installs and builds in silence.
    command.patience *= 10;
    return Host.of(sandbox, command);
  };
  const type = (line) => sandbox.spawn('sh', ['-c', line], dir).succeeds();

  const host = await start();
  expect(host.port).toBe(port);
  expect(host.command.output).toContain('Installing dependencies');
  expect(await host.text()).toContain('Hello from Express');
  expect((await type('git status --porcelain')).stdout).toBe('');

  const [, redeploy] = await host.command.prints(/((?:npx |node )?\S*hotberth\S* deploy .*)\n/);
  const server = join(dir, 'examples/express/server.js');
  writeFileSync(server, readFileSync(server, 'utf8').replace('Hello from', 'Welcome to'));
  await type(redeploy);
  expect(await host.text()).toContain('Welcome to Express');

  await type(redeploy.replace(/deploy \S+/, 'stop'));
  await host.command.succeeds();
  const again = await start();
  expect(again.command.output).not.toContain('Installing dependencies');
  await type(redeploy.replace(/deploy \S+/, 'stop'));
});

test('npm test in a fresh clone installs and builds what the tests need', async ({ sandbox }) => {
  const dir = await clone(sandbox);

  const { output } = await sandbox.spawn('npm', ['test', '--', 'frameworks', '-t', 'example'], dir).succeeds();

  // Three examples, each in a process and inline.
  expect(output).toMatch(/6 passed/);
});

test('installed from a git URL, the command serves and deploys', async ({ sandbox }) => {
  await install(sandbox, `git+${pathToFileURL(ROOT)}`);
  await expectWorkingCommand(sandbox);
});
