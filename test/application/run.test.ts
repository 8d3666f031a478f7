import { expect, test } from 'vitest';
import { until } from '../support/index.ts';
import { bundle, hotberth, script, tree } from './support.ts';

const IDLE = "class { start() { console.log('started'); } destroy() { console.log('destroyed'); } }";

const GATEWAY = `import { AbstractRequestHandler, ContainerActivator, CurrentContainer, Key, ResponseDispatch } from 'hotberth';
  import { HttpServer } from 'hotberth/http';
  const Greeting = new Key('Greeting');
  export const modules = [(binder) => binder.value(Greeting, 'hello')];
  export const activator = { stop: () => console.log('bundle stopped') };
  let answer;
  class Held extends AbstractRequestHandler {
    handleRequest(request, handler) {
      answer = () => ResponseDispatch.newInstance(200, request.container.get(Greeting)).dispatch(handler);
      console.log('holding');
      return null;
    }
  }
  export class Gateway {
    constructor(injector) {
      this.activator = injector.get(ContainerActivator);
      this.server = new HttpServer(injector.get(CurrentContainer), { port: 0 });
    }
    async start() {
      const builder = this.activator.newContainerBuilder();
      builder.serverBindings().bind('http://*/*', new Held());
      this.activator.activateContainer(builder);
      await this.server.start();
      console.log(this.server.url);
    }
    stop() {
      console.log('stopping');
      if (!process.env.STUCK) setTimeout(answer, 50);
      return this.server.close();
    }
    destroy() { console.log('destroyed'); }
  }`;

async function hold(command) {
  const [url] = await command.prints(/http:\S+/);
  const answer = fetch(url).then(
    (response) => response.text(),
    () => 'cut',
  );
  await command.prints(/holding/);
  return { answer };
}

test.each(['SIGTERM', 'SIGINT'] as const)('%s lets a request finish, then ends all in order', async (signal) => {
  const command = hotberth(['run', 'a'], tree(bundle('a', GATEWAY, { application: 'Gateway' })));
  const { answer } = await hold(command);
  const { code, output } = await command.kill(signal);
  expect([code, await answer]).toEqual([0, 'hello']);
  expect(output).toMatch(/holding\nstopping\ndestroyed\nbundle stopped\n$/);
});

test('a shutdown that takes too long is ended, naming who holds the container', async () => {
  const command = script(
    "process.env.STUCK = '1'; await library.runApplication({ bundle: 'a', killAfter: 100 });",
    tree(bundle('a', GATEWAY, { application: 'Gateway' })),
  );
  await hold(command);
  const { code, stderr } = await command.kill('SIGTERM');
  expect([code, stderr]).toEqual([1, expect.stringMatching(/not stopped within 0.1 s.*Container 1.*Snapshot/s)]);
});

test('a second signal ends a stuck shutdown', async () => {
  const command = hotberth(['run', 'a'], tree(bundle('a', GATEWAY, { application: 'Gateway' })), { STUCK: '1' });
  await hold(command);
  await until('a signal counts as the second', () => command.kill('SIGINT') && command.ended);
  expect(await command.outcome).toMatchObject({ code: 1, stderr: expect.stringContaining('at a second signal') });
});

test.each([
  ['default', 'index.mjs', `export default ${IDLE}`],
  ['default', 'index.cjs', `module.exports = ${IDLE}`],
  ['./boot.ts', 'boot.ts', `export default ${IDLE}`],
  ['./boot.mjs#Named', 'boot.mjs', `export const Named = ${IDLE}`],
])('"%s" in %s runs, with no server, until it is signalled', async (application, file, source) => {
  const folder = tree({ 'lib/a/package.json': { hotberth: { application } }, [`lib/a/${file}`]: source });
  const command = hotberth(['run'], folder, { HOTBERTH_APPLICATION: 'a', HOTBERTH_BUNDLE_PATH: 'none:lib' });
  await command.prints(/started/);
  expect(await command.kill('SIGTERM')).toMatchObject({ code: 0, output: 'started\ndestroyed\n' });
});

test.each([
  [{}, '', /names no application/],
  [{ application: 'Gatewy' }, 'export class Gateway {}', /no class as "Gatewy". It exports Gateway/],
  [{ application: './gone.js' }, '', /gone.js does not exist/],
  [{ application: 'A' }, 'export class A {}; export const modules = {}', /list of functions/],
  [{ application: 'A' }, 'export class {', /index.js:1/],
  [{ application: 'A' }, 'export class A {\n\n\n\n start() { setInterval(() => {}, 9); null.x } }', /index.js:5:/],
])('a start that fails exits with 1 and says why: %j %j', async (settings, source, message) => {
  const { code, stderr } = await hotberth(['run', 'a'], tree(bundle('a', source, settings))).outcome;
  expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
});

test('naming no bundle is wrong usage', async () => {
  const { code, stderr } = await hotberth(['run'], tree({})).outcome;
  expect([code, stderr]).toEqual([2, expect.stringContaining('HOTBERTH_APPLICATION')]);
});

test('a process runs one application at a time, and can exit once that has stopped', async () => {
  const { stdout } = await script(
    `const run = () => library.runApplication({ application: ${IDLE} });
    const first = await run();
    await run().catch((error) => console.log(error.code));
    await first.stop();
    await (await run()).stop();`,
    tree({}),
  ).succeeds();
  expect(stdout).toBe('started\nILLEGAL_STATE\ndestroyed\nstarted\ndestroyed\n');
});
