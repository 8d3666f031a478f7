import { expect } from 'vitest';
import { Client, eventually, freePort, test, writeFiles } from '../support/index.ts';
import { compile, readPage } from './project.ts';

function blocksOf(text: string, language: string) {
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms'))].map(({ 1: code, index }) => ({
    name: `line-${text.slice(0, index).split('\n').length}`,
    code,
  }));
}

/** Every `ts` block on these pages is a whole program. `others` counts the blocks that are not. */
test.for([
  { page: 'library.md', others: 0 },
  { page: 'http.md', others: 0 },
  { page: 'testing.md', others: 0, prints: /^(ok: .*\n)*$/ },
  { page: 'executive.md', others: 1 },
  { page: 'store.md', others: 1 },
])('every program in $page compiles, runs and ends', async ({ page, others, prints = /^$/ }, { sandbox }) => {
  const text = readPage(page);
  const programs = blocksOf(text, 'ts');
  expect(programs).toHaveLength(text.match(/^```/gm).length / 2 - others);

  const files = Object.fromEntries(programs.map(({ name, code }) => [`${name}.ts`, code]));
  expect(await compile(sandbox, files)).toMatchObject({ code: 0, output: '' });
  for (const { name } of programs) {
    const outcome = await sandbox.spawn(process.execPath, [`${name}.js`]).outcome;
    expect(outcome, name).toMatchObject({ code: 0, output: expect.stringMatching(prints) });
  }
});

test('the application in bundles.md boots, serves and stops', async ({ sandbox }) => {
  const [text, port] = [readPage('bundles.md'), await freePort()];
  writeFiles(sandbox.dir, {
    'gateway/package.json': blocksOf(text, 'json')[0].code,
    'gateway/app.js': blocksOf(text, 'js')[0].code.replace('8080', String(port)),
  });
  const command = sandbox.start('run', './gateway');
  expect(await eventually(() => new Client(port, { keepAlive: false }).text('/'))).toBe('hello');
  expect(await command.kill('SIGTERM')).toMatchObject({ code: 0 });
});

test('the module, the container and the app in executive.md and store.md work in one host', async ({ sandbox }) => {
  const executive = readPage('executive.md');
  writeFiles(sandbox.dir, {
    'host.json': JSON.stringify({ modules: ['./crash-log.js'], containers: { fetch: './stamp.ts' } }),
    'crash-log.js': blocksOf(executive, 'js')[0].code,
    'stamp.ts': blocksOf(executive, 'ts').at(-1).code,
  });
  const app = `${blocksOf(readPage('store.md'), 'js')[0].code}
    export default { fetch: () => new Response(String(isFirst)) };`;
  const host = await sandbox.serve('--config', 'host.json', sandbox.app({ files: { 'index.mjs': app } }));
  expect(await eventually(() => host.text('/'))).toBe('true');
  process.kill(Number((await host.ask('/')).headers['x-served-by']), 'SIGKILL');
  await host.command.prints(/^app .*SIGKILL/m);
  expect(await host.text('/')).toBe('false');
});
