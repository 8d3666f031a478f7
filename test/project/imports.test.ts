import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, test, writeFiles } from '../support/index.ts';

const REFUSED = {
  core: [
    '../http/a.ts',
    '../../store/a.ts',
    'zod',
    '@scope/a',
    'a/b',
    'node:fs',
    'node:fs/promises',
    'node:net',
    'node:http',
  ],
  http: ['../application/a.ts', '../executive/a.ts', '../../host/a.ts', 'hotberth'],
  link: ['../executive/a.ts', '../isolate/a.ts'],
  store: ['../application/a.ts', '../cli/a.ts'],
  application: ['../host/a.ts', '../testing/a.ts'],
  executive: ['../host/a.ts', '../../cli/a.ts'],
  isolate: ['../executive/a.ts', '../../host/a.ts'],
  testing: ['../host/a.ts', '../executive/a.ts'],
  host: ['../cli/a.ts'],
};

const ALLOWED = {
  core: ['./a.ts', '../errors.ts', './content/a.ts', '../../a.ts', 'node:stream', 'node:stream/web'],
  http: ['../core/a.ts', '../link/a.ts', 'node:http'],
  executive: ['../application/a.ts', '../store/a.ts', './host/a.ts', '../isolate/a.ts', 'zod'],
  isolate: ['../link/a.ts', '../http/a.ts'],
  testing: ['../application/a.ts', '../core/a.ts'],
  host: ['../executive/a.ts', '../core/a.ts'],
  cli: ['../host/a.ts', 'commander'],
};

const flatten = (table: Record<string, string[]>) =>
  Object.entries(table).flatMap(([layer, specifiers]) => specifiers.map((specifier) => ({ layer, specifier })));

test('the linter refuses the imports that point up, and no others', ({ sandbox }) => {
  const cases = [...flatten(REFUSED), ...flatten(ALLOWED)];
  const fileOf = ({ layer }, index) => `src/${layer}/case-${index}.ts`;
  writeFiles(sandbox.dir, {
    'biome.json': readFileSync(join(ROOT, 'biome.json')),
    ...Object.fromEntries(cases.map((c, i) => [fileOf(c, i), `export { a } from '${c.specifier}';\n`])),
  });

  const args = ['lint', '--vcs-enabled=false', '--reporter=github', '--max-diagnostics=none', 'src'];
  const lint = spawnSync(join(ROOT, 'node_modules/.bin/biome'), args, { cwd: sandbox.dir, encoding: 'utf8' });

  const complaints = lint.stdout.split('\n').filter((line) => line.includes('noRestrictedImports'));
  expect(cases.filter((c, i) => complaints.some((line) => line.includes(fileOf(c, i))))).toEqual(flatten(REFUSED));
  expect(lint.status).toBe(1);
});
