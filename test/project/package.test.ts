import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { LONG, ROOT, test } from '../support/index.ts';
import { expectWorkingCommand, install } from './installed.ts';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

test('the packed package installs elsewhere, serves, deploys and can be imported', {
  timeout: 300_000,
  ...LONG,
}, async ({ sandbox }) => {
  // The test script has just built it, and a build now would rewrite files under the other tests.
  const pack = await sandbox.spawn('npm', ['pack', '--json', '--ignore-scripts', ROOT]).succeeds();
  const [{ filename, files }] = JSON.parse(pack.stdout);
  const paths = files.map(({ path }) => path);
  expect(paths).toContain('LICENSE');
  expect(paths.filter((path) => /^(test|examples|scripts)\/|tsbuildinfo/.test(path))).toEqual([]);

  const project = await install(sandbox, join(sandbox.dir, filename));

  await expectWorkingCommand(sandbox);
  const targets = Object.values<string>({ ...manifest.exports, ...manifest.imports });
  expect(targets.filter((path) => !existsSync(join(project, 'node_modules/hotberth', path)))).toEqual([]);
  const entries = Object.keys(manifest.exports).filter((entry) => !entry.endsWith('.json'));
  const imports = entries.map((entry) => `import 'hotberth${entry.slice(1)}';`).join('');
  await sandbox.spawn(process.execPath, ['--input-type=module', '--eval', imports], project).succeeds();
});
