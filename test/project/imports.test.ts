import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect } from 'vitest';
import { filesBelow } from '../support/app.ts';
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
  http: ['../application/index.ts', '../link/index.ts', '../core/errors.ts', '../../host/index.ts', 'hotberth'],
  link: ['../executive/index.ts', '../isolate/index.ts', '../http/relay/a.ts'],
  store: ['../application/index.ts', '../cli/index.ts'],
  manifest: ['../application/index.ts', '../executive/index.ts'],
  application: ['../host/index.ts', '../testing/public.ts', '../manifest/a.ts'],
  executive: ['../host/index.ts', '../../cli/index.ts', '../store/public.ts'],
  isolate: ['../executive/index.ts', '../../host/index.ts'],
  testing: ['../host/index.ts', '../executive/index.ts'],
  host: ['../cli/index.ts', '../isolate/index.ts', '../../executive/installer/a.ts'],
  'host/observability': ['../admin/a.ts', '../../releases/a.ts', '../../core/errors.ts'],
  'host/deploy': ['../fleet/a.ts', '../../admin/a.ts'],
  cli: ['../executive/archive/pack.ts', '../host/a.ts'],
};

const ALLOWED = {
  core: ['./a.ts', '../errors.ts', './content/a.ts', '../../a.ts', 'node:stream', 'node:stream/web'],
  http: ['../core/index.ts', '../relay/a.ts', 'node:http'],
  executive: ['../application/index.ts', '../store/index.ts', './host/a.ts', '../isolate/inline/index.ts', 'zod'],
  isolate: ['../link/index.ts', '../../http/fetch/index.ts'],
  testing: ['../application/index.ts', '../core/index.ts'],
  host: ['../executive/index.ts', '../core/index.ts'],
  'host/admin': ['../observability/a.ts', '../deploy/a.ts', '../../core/index.ts'],
  cli: ['../host/index.ts', 'commander'],
};

const flatten = (table: Record<string, string[]>) =>
  Object.entries(table).flatMap(([layer, specifiers]) => specifiers.map((specifier) => ({ layer, specifier })));

test('the linter refuses the imports that point up or go round an entry file, and no others', ({ sandbox }) => {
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

test('the architecture page lists the folders that each one really imports', () => {
  const page = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8');
  const table = page.slice(page.indexOf('| Folder in `src/` |')).split('\n\n')[0].split('\n').slice(2);
  const namesIn = (cell) => [...cell.matchAll(/`(\w+)`/g)].map(([, name]) => name).sort();
  const listed = table.map((row) => row.split('|')).map((cells) => [namesIn(cells[1])[0], namesIn(cells[3])]);

  const src = join(ROOT, 'src');
  const importedBy = (folder) =>
    filesBelow(join(src, folder)).flatMap((file) =>
      [...readFileSync(file, 'utf8').matchAll(/(?:from |import\()'(\.\.\/[^']+)'/g)].map(
        ([, path]) => relative(src, join(dirname(file), path)).split('/')[0],
      ),
    );
  const real = readdirSync(src)
    .filter((name) => !name.includes('.'))
    .map((folder) => [folder, [...new Set(importedBy(folder))].filter((name) => name !== folder).sort()]);
  expect(Object.fromEntries(listed)).toEqual(Object.fromEntries(real));
});
