import { expect } from 'vitest';
import { test } from '../support/index.ts';
import { compile, readPage } from './project.ts';

test.for(['library.md', 'http.md'])('every program in %s compiles, runs and ends', async (page, { sandbox }) => {
  const text = readPage(page);
  const programs = [...text.matchAll(/^```ts\n(.*?)^```$/gms)].map(({ 1: code, index }) => ({
    name: `line-${text.slice(0, index).split('\n').length}`,
    code,
  }));
  expect(programs).toHaveLength(text.match(/^```/gm).length / 2);

  const files = Object.fromEntries(programs.map(({ name, code }) => [`${name}.ts`, code]));
  expect(await compile(sandbox, files)).toMatchObject({ code: 0, output: '' });
  for (const { name } of programs) {
    expect(await sandbox.spawn(process.execPath, [`${name}.js`]).outcome, name).toMatchObject({ code: 0, output: '' });
  }
});
