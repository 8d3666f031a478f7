import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, type Sandbox, writeFiles } from '../support/index.ts';

/** Installs Hotberth from `spec` into a project of its own, as a user would, and makes the sandbox use that copy. */
export async function install(sandbox: Sandbox, spec: string): Promise<string> {
  const project = join(sandbox.dir, 'project');
  writeFiles(project, { 'package.json': '{ "private": true }' });
  await sandbox.spawn('npm', ['install', '--prefer-offline', '--engine-strict', spec], project).succeeds();
  sandbox.bin = join(project, 'node_modules/.bin/hotberth');
  return project;
}

/** Serves a JavaScript app and deploys a TypeScript one, with nothing of this repository within their reach. */
export async function expectWorkingCommand(sandbox: Sandbox): Promise<void> {
  const example = (name: string): string => {
    const dir = sandbox.app({ name, files: {}, dependencies: [name] });
    cpSync(join(ROOT, 'examples', name), dir, { recursive: true });
    return dir;
  };
  const host = await sandbox.serve(example('express'));
  expect(await host.text()).toContain('Hello from Express');

  await sandbox.run('deploy', example('hono'), '--name', 'express-example');
  expect(await host.text()).toContain('Hello from Hono');

  // Run by its path, so that the first line and the mode of the file count too.
  await sandbox.spawn(sandbox.bin, ['stop']).succeeds();
  await host.command.succeeds();
}
