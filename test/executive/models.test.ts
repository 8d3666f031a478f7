import { expect, it } from 'vitest';
import { createModels } from '../../src/executive/models/models.ts';
import { test, until, writeFiles } from '../support/index.ts';
import { startLoad } from '../support/load.ts';
import { isAlive } from '../support/processes.ts';

/** Runs `serve.cjs` as a program of its own, and relays to the port that it prints. */
const PROGRAM_MODEL = `
  import { spawn } from 'node:child_process';
  import { once } from 'node:events';
  import { appendFileSync } from 'node:fs';
  import { FetchHandler } from 'hotberth/http';
  const note = (line) => appendFileSync(process.env.TEST_SANDBOX + '/notes', line + '\\n');
  const program = {
    name: 'program',
    async start({ directory, env }, { signal, write, ended }) {
      const child = spawn(process.execPath, ['serve.cjs'], { cwd: directory, env, signal, killSignal: 'SIGKILL' });
      child.on('error', () => {}).on('close', (code, by) => ended('ended with ' + (code ?? by)));
      child.stderr.on('data', (chunk) => write('stderr', chunk));
      const [port] = await once(child.stdout, 'data');
      const relay = async (request) =>
        fetch('http://127.0.0.1:' + port, request.method === 'POST' ? { method: 'POST', body: await request.text() } : {});
      const handler = new FetchHandler({ fetch: async (request) => new Response(await (await relay(request)).text()) });
      return { handler, pid: child.pid, pause: () => note('paused'), stop: () => note('stopped') };
    },
  };
  const idle = { name: 'idle', takesRequests: false, start: () => ({ handler: null }) };
  const careless = { name: 'careless', start: () => () => 'a function is no handler' };
  export default { load: (context) => [program, idle, careless].map((model) => context.get('models').add(model)) };`;

const programApp = (version, settings = {}) => ({
  settings: { model: 'program', ...settings },
  files: {
    'serve.cjs': `const server = require('node:http').createServer(async (request, response) => {
      response.end(('${version} ' + (await require('node:stream/consumers').text(request))).trim());
    }).listen(0, '127.0.0.1', () => process.stdout.write(String(server.address().port)));`,
  },
});

function serveWithModels(sandbox) {
  writeFiles(sandbox.dir, { 'host.json': '{ "modules": ["./models.mjs"] }', 'models.mjs': PROGRAM_MODEL });
  return sandbox.serve('--config', 'host.json');
}

test('a model that starts its own program loses no request to a deploy, and is supervised', async ({ sandbox }) => {
  const host = await serveWithModels(sandbox);
  await host.deploy(programApp('v1'));
  const [first] = (await host.app()).pids;
  const load = startLoad(host.port, 4);
  await load.reaches('v1');
  await host.deploy(programApp('v2'));
  await load.reaches('v2');
  expect((await load.stop()).failures).toEqual([]);
  await until('the first program has ended', () => !isAlive(first));

  const [second] = (await host.app()).pids;
  process.kill(second, 'SIGKILL');
  await host.command.prints(/ended with SIGKILL\. Starting it again/);
  expect(await host.text('/')).toBe('v2');
  await sandbox.run('pause', 'app');
  expect(sandbox.notes()).toEqual(['stopped', 'paused']);
});

test('an app that its model cannot start fails its deploy with the reason, and leaves nothing', async ({ sandbox }) => {
  const host = await serveWithModels(sandbox);
  await host.deploy(programApp('v1'));
  const outputOf = async (app) => (await host.tryDeploy(app)).output;
  const withProgram = (code, settings?) => ({ ...programApp('', settings), files: { 'serve.cjs': code } });
  expect(await outputOf(withProgram('throw new Error("no luck")'))).toMatch(/It ended with 1.*no luck/s);
  expect(await outputOf(withProgram('setInterval(() => {}, 1000)', { startTimeout: '300ms' }))).toContain(
    'startTimeout',
  );
  expect(await outputOf(programApp('v2', { model: 'careless' }))).toContain('must return { handler }');
  expect(await outputOf(programApp('v2', { model: 'programme' }))).toMatch(/"programme".*"program".*"server"/);
  expect(await outputOf(programApp('v2', { model: 'idle', bind: '/*' }))).toContain('takes no requests');

  const worker = await host.deploy({ ...programApp('', { model: 'idle' }), name: 'worker' }, '--isolation', 'inline');
  expect(worker.output).toContain('"isolation" and "maxMemory" have no effect');
  expect([await host.text('/'), (await host.app('worker')).bind]).toEqual(['v1', []]);
  const pids = await host.settledPids();
  await until('no other process is left', () => sandbox.processes().every((pid) => pids.includes(pid)));
});

test('a container under a new name recognises its apps before the built-in ones do', async ({ sandbox }) => {
  writeFiles(sandbox.dir, {
    'host.json': '{ "containers": { "greeter": "./greeter.mjs" } }',
    'greeter.mjs': `import { FetchHandler } from 'hotberth/http';
      export default {
        recognises: (app) => typeof app?.greet === 'function',
        start: async (app) => ({ handler: new FetchHandler({ fetch: () => new Response(app.greet()) }), destroy() {} }),
      };`,
  });
  const host = await sandbox.serve('--config', 'host.json');
  for (const isolation of ['process', 'inline', 'shared']) {
    const code = `export default { greet: () => '${isolation}', fetch: () => new Response('fetch') };`;
    await host.deploy({ files: { 'index.mjs': code }, settings: { isolation } });
    expect([await host.text('/'), (await host.app()).model]).toEqual([isolation, 'greeter']);
  }

  writeFiles(sandbox.dir, { 'greeter.mjs': 'export default {{' });
  const files = { 'index.mjs': `export default { fetch: () => new Response('fetch') };` };
  expect((await host.tryDeploy({ files })).output).toMatch(/container .*greeter\.mjs failed to load/);
  await host.deploy({ files, settings: { model: 'fetch' } });
  expect(await host.text('/')).toBe('fetch');
});

it('a model takes the place of a built-in one until it is removed, and a second of its name is refused', () => {
  const models = createModels({});
  const server = { name: 'server', container: '/mine.js' };
  const remove = models.add(server);
  expect(models.all.filter(({ name }) => name === 'server')).toEqual([server]);
  expect(() => models.add(server)).toThrow('Two models are named "server"');
  expect(() => models.add({ name: 'other', container: './relative.js' })).toThrow('absolute path');
  remove();
  expect(models.all.filter(({ name }) => name === 'server')).toEqual([{ name: 'server', container: null }]);
});
