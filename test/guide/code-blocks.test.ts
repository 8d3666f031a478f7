import { expect } from 'vitest';
import { Client, eventually, freePort, type Sandbox, test, writeFiles } from '../support/index.ts';
import { compile, readPage } from './project.ts';

function blocksOf(text: string, language: string) {
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms'))].map(({ 1: code, index }) => ({
    name: `line-${text.slice(0, index).split('\n').length}`,
    code,
  }));
}

/** Preloaded into a program, it fails that program if a resource that was held, or a server, is alive at the exit. */
const RELEASE_CHECK = `
  import { AbstractResource } from 'hotberth';
  import { HttpServer } from 'hotberth/http';
  const seen = new Set();
  for (const [prototype, name] of [[AbstractResource.prototype, 'refer'], [HttpServer.prototype, 'start']]) {
    const original = prototype[name];
    prototype[name] = function (...args) {
      seen.add(this);
      return original.apply(this, args);
    };
  }
  process.on('exit', () => {
    for (const resource of [...seen].filter(({ retainCount }) => retainCount > 0)) {
      console.error('Not released: ' + resource.currentState());
      process.exitCode = 1;
    }
  });`;

function runChecked(sandbox: Sandbox, file: string) {
  writeFiles(sandbox.dir, { 'release-check.mjs': RELEASE_CHECK });
  return sandbox.spawn(process.execPath, ['--import', './release-check.mjs', file]).outcome;
}

/** Every `ts` block on these pages is a whole program. `others` counts the blocks that are not. */
test.for([
  { page: 'library.md', others: 0 },
  { page: 'http.md', others: 0 },
  { page: 'testing.md', others: 0, prints: /^(ok: .*\n)*$/ },
  { page: 'executive.md', others: 1 },
  { page: 'store.md', others: 1 },
])(
  'every program in $page compiles, runs, releases what it made and ends',
  async ({ page, others, prints = /^$/ }, { sandbox }) => {
    const text = readPage(page);
    const programs = blocksOf(text, 'ts');
    expect(programs).toHaveLength(text.match(/^```/gm).length / 2 - others);

    const files = Object.fromEntries(programs.map(({ name, code }) => [`${name}.ts`, code]));
    expect(await compile(sandbox, files)).toMatchObject({ code: 0, output: '' });
    for (const { name } of programs) {
      const outcome = await runChecked(sandbox, `${name}.js`);
      expect(outcome, name).toMatchObject({ code: 0, output: expect.stringMatching(prints) });
    }
  },
);

test.for([
  { from: 'using handler', to: 'const handler', leaked: 'AsyncRequestHandler' },
  { from: 'server.release();', to: '', leaked: 'HttpServer' },
])('an example that does not release its $leaked is noticed', async ({ from, to, leaked }, { sandbox }) => {
  const [{ code }] = blocksOf(readPage('library.md'), 'ts');
  expect(await compile(sandbox, { 'leaky.ts': code.replace(from, to) })).toMatchObject({ code: 0 });
  expect(await runChecked(sandbox, 'leaky.js')).toMatchObject({
    code: 1,
    output: expect.stringContaining(`Not released: ${leaked}`),
  });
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
