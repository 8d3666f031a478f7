import { expect } from 'vitest';
import { test } from '../support/index.ts';
import { compile, readPage } from './project.ts';

const tables = readPage('names.md').match(/^\| (?:jDISC|JUMP) \| Here \| Note \|\n.*\n(\|.*\n)+/gm);
const rows = tables.flatMap((table) => table.trim().split('\n').slice(2)).map((row) => row.split('|').slice(1));
const names = rows.flatMap(([, here]) => [...here.matchAll(/`([^`]+)`/g)].map(([, name]) => name));

const GENERIC = /^(BindingRepository|Repository|ModuleFactory)$/;
const STATIC = /\.(newInstance|decode)$/;

/** A module that compiles only if the name exists. Types and protected members leave no trace at run time. */
function proofOf(name: string) {
  if (/^[A-Z_]+$/.test(name) && name !== 'STOCK_MODULES')
    return `export const code: import('hotberth').ErrorCode = '${name}';`;
  const [owner, member] = name.split('.');
  const imported = `import type { ${owner} } from './all.js';`;
  if (member === undefined) return imported;
  const type = STATIC.test(name) ? `(typeof ${owner})` : GENERIC.test(owner) ? `${owner}<unknown>` : owner;
  return `${imported} export type Proof = ${type}['${member}'];`;
}

test('every original has a counterpart, or a reason why not', () => {
  expect(rows.filter(([, here, note]) => !here.includes('`') && note.trim() === '')).toEqual([]);
});

test('every name on our side exists, and the check would notice one that does not', async ({ sandbox }) => {
  const missing = ['NO_SUCH_CODE', 'NoSuchClass', 'Request.noSuchMethod'];
  const all = ['', '/http', '/testing', '/store', '/executive', '/isolate'].map(
    (entry) => `export * from 'hotberth${entry}';`,
  );
  const { output } = await compile(sandbox, {
    'all.ts': all.join('\n'),
    ...Object.fromEntries([...names, ...missing].map((name) => [`${name}.ts`, proofOf(name)])),
  });
  const refused = [...output.matchAll(/^(\S+)\.ts\(/gm)].map(([, name]) => name);
  expect(refused.toSorted(), output).toEqual(missing);
  expect(names.length).toBeGreaterThan(100);
});
