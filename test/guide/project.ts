import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, type Sandbox, writeFiles } from '../support/index.ts';

export const readPage = (page: string) => readFileSync(join(ROOT, 'docs', page), 'utf8');

/** Compiles `files` as a user's strict project that depends on the built package. */
export function compile(sandbox: Sandbox, files: Record<string, string>) {
  const compilerOptions = {
    strict: true,
    target: 'es2023',
    lib: ['es2023', 'esnext.disposable'],
    module: 'nodenext',
    types: ['node'],
    typeRoots: [join(ROOT, 'node_modules/@types')],
    skipLibCheck: true,
  };
  writeFiles(sandbox.dir, {
    ...files,
    'package.json': '{ "type": "module" }',
    'tsconfig.json': JSON.stringify({ compilerOptions, files: Object.keys(files) }),
  });
  mkdirSync(join(sandbox.dir, 'node_modules'));
  symlinkSync(ROOT, join(sandbox.dir, 'node_modules/hotberth'));
  return sandbox.spawn(join(ROOT, 'node_modules/.bin/tsc'), []).outcome;
}
