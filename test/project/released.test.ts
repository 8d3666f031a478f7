// released.json lists what programs may rely on: each name, with its members or flags. A release only adds to it.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createProgram } from '../../src/cli/program.ts';
import { ERROR_CODES } from '../../src/core/errors.ts';
import { Measure } from '../../src/host/observability/catalogue.ts';
import { ROOT } from '../support/app.ts';

const read = (path) => JSON.parse(readFileSync(join(ROOT, path), 'utf8'));
const released = read('test/project/released.json');
const fileOf = (entry) => join(ROOT, read('package.json').exports[entry]);
const words = (text) => text.split(' ').filter(Boolean);
const missing = (names, present) => names.filter((name) => !present.includes(name));

/** The compiler's errors for these uses of types. */
function refused(types: string[]) {
  const dir = mkdtempSync(join(tmpdir(), 'hb-released-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  writeFileSync(join(dir, 'uses.mts'), types.map((type, at) => `export type T${at} = ${type};`).join('\n'));
  const compilerOptions = {
    rootDir: '.',
    noEmit: true,
    tsBuildInfoFile: 'build-info',
    typeRoots: [join(ROOT, 'node_modules/@types')],
  };
  const config = { extends: join(ROOT, 'tsconfig.json'), compilerOptions, include: ['uses.mts'] };
  writeFileSync(join(dir, 'tsconfig.json'), JSON.stringify(config));
  const { stdout } = spawnSync(join(ROOT, 'node_modules/.bin/tsc'), ['--pretty', 'false'], {
    cwd: dir,
    encoding: 'utf8',
  });
  return stdout.split('\n').filter(Boolean);
}

test.each(Object.keys(released.values))('the entry %s has every released value', async (entry) => {
  const present = Object.keys(await import(fileOf(entry)));
  expect(missing(Object.keys(released.values[entry]), present)).toEqual([]);
});

test('every released export has its type and its members', () => {
  const uses = (table, prefix) =>
    Object.entries(table).flatMap(([entry, names]) =>
      Object.entries(names).flatMap(([name, members]) => {
        const type = `(${prefix}import(${JSON.stringify(fileOf(entry))}).${name})`;
        return [type, ...words(members).map((member) => `${type}['${member}']`)];
      }),
    );
  // One use that must be refused shows that the compiler has checked the others.
  const control = uses({ '.': { Request: 'neverReleased' } }, '');
  const errors = refused([...uses(released.values, 'typeof '), ...uses(released.types, ''), ...control]);
  expect(errors).toEqual([expect.stringContaining('neverReleased')]);
});

test.each(Object.keys(released.commands))('the command %s has every released flag', (name) => {
  const program = createProgram({ json: false });
  const { options } = [program, ...program.commands].find((command) => command.name() === name);
  const present = options.flatMap(({ short, long }) => [short, long]);
  expect(missing(words(released.commands[name]), present)).toEqual([]);
});

test.each(
  Object.entries({
    routes: Object.entries(read('openapi.json').paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    ),
    settings: Object.keys(read('schema.json').properties.hotberth.properties),
    errorCodes: ERROR_CODES,
    metrics: Object.values(Measure),
  }),
)('all released %s remain', (kind, present) => {
  expect(missing(released[kind], present)).toEqual([]);
});
