import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { BundleInstaller, Key } from '../../src/index.ts';
import { TestDriver } from '../../src/testing/test-driver.ts';
import { bundle, faults, script, tree } from './support.ts';

/** A bundle that notes its start and stop, and offers its name as a service. */
const noting = (name, preinstall: string[] = [], { start = '', stop = '' } = {}) =>
  bundle(
    name,
    `import { Key } from 'hotberth';
    const note = (context, what) => context.injector.get(new Key('Notes')).push(what + '${name}');
    export const activator = {
      async start(context) { context.registerService(new Key('${name}'), '${name}'); ${start}; note(context, '+'); },
      stop(context) { note(context, '-'); ${stop} },
    };`,
    { preinstall },
  );

async function setUp(files, options = {}) {
  const folder = tree(files);
  const notes: string[] = [];
  const modules = [(binder) => binder.value(new Key('Notes'), notes)];
  const driver = await TestDriver.start({ bundlePath: folder, modules, ...options });
  onTestFinished(() => driver.close());
  return { folder, notes, driver, bundles: driver.injector.get(BundleInstaller) };
}

test('a bundle goes through its states, and its services go when it stops', async () => {
  const { folder, notes, driver, bundles } = await setUp(noting('a'));
  expect(driver.newContainerBuilder().bundles()).toBe(bundles);
  const a = await bundles.install('a');
  expect(a).toMatchObject({ name: 'a', version: '1.0.0', location: join(folder, 'a'), state: 'installed' });
  expect(() => a.exports).toThrow('only while it is active');
  await Promise.all([bundles.start(a), bundles.start(a)]);
  expect([a.state, Object.keys(a.exports), bundles.getService(new Key('a'))]).toEqual(['active', ['activator'], 'a']);
  await expect(bundles.uninstall(a)).rejects.toThrow('is running');
  await bundles.stop(a);
  expect(() => bundles.getService(new Key('a'))).toThrow('No running bundle offers');
  await bundles.start(a);
  await bundles.stopAndUninstall(a);
  expect([a.state, bundles.installed, notes.join('')]).toEqual(['uninstalled', [], '+a-a+a-a']);
  await expect(bundles.start(a)).rejects.toMatchObject({ code: 'ILLEGAL_STATE' });
});

test('preinstalls start first and once, through a cycle, and stop in reverse', async () => {
  const start = "context.getService(new Key('c'))";
  const files = { ...noting('a', ['b', 'c'], { start }), ...noting('b', ['../c']), ...noting('c', ['a']) };
  const { notes, bundles } = await setUp(files);
  await bundles.stopAndUninstall(await bundles.installAndStart('a'));
  expect([notes.join(''), bundles.installed]).toEqual(['+c+b+a-a-b-c', []]);
});

test('a preinstall is shared, also by installs at the same time, and goes with the last that needs it', async () => {
  const { notes, bundles } = await setUp({ ...noting('a', ['lib']), ...noting('b', ['lib']), ...noting('lib') });
  const [a, b] = await Promise.all([bundles.installAndStart('a'), bundles.installAndStart('b')]);
  expect(a.preinstalls[0]).toBe(b.preinstalls[0]);
  await bundles.stopAndUninstall(a);
  expect(b.preinstalls[0].state).toBe('active');
  await bundles.stopAndUninstall(b);
  expect([notes[0], notes.slice(3).join(''), bundles.installed]).toEqual(['+lib', '-a-b-lib', []]);
});

test('a failed install or start leaves nothing, and spares what was running', async () => {
  const { notes, bundles } = await setUp({
    ...noting('lacking', ['new', 'absent']),
    ...noting('throwing', ['old', 'new'], { start: "throw new Error('no luck')" }),
    ...noting('old'),
    ...noting('new'),
  });
  const old = await bundles.installAndStart('old');
  await expect(bundles.installAndStart('lacking')).rejects.toThrow(/lacking: Found no bundle "absent"/);
  await expect(bundles.installAndStart('throwing')).rejects.toThrow('Bundle throwing@1.0.0 failed to start: no luck');
  expect([notes.join(''), bundles.installed, old.state]).toEqual(['+old+new-new', [old], 'active']);
  expect(bundles.hasService(new Key('throwing'))).toBe(false);
});

test('an activator may install bundles; all stop with the loader, past a stop that throws', async () => {
  const heard = faults();
  const start = "await context.injector.get(new Key('BundleInstaller')).installAndStart('b')";
  const { notes, driver, bundles } = await setUp({ ...noting('a', [], { start, stop: 'throw 1' }), ...noting('b') });
  await bundles.installAndStart('a');
  await driver.close();
  expect([notes.join(''), bundles.installed]).toEqual(['+b+a-a-b', []]);
  expect(heard).toEqual(['The activator of Bundle a@1.0.0 failed to stop.']);
  await expect(bundles.install('a')).rejects.toThrow('destroyed');
});

test('a folder can be loaded anew while its old code runs, and the newer service counts', async () => {
  const source = (n) => `export const activator = { start: (c) => void c.registerService({ name: 'N' }, ${n}) };`;
  const { folder, bundles } = await setUp(bundle('a', source(1)));
  await bundles.installAndStart('a');
  writeFileSync(join(folder, 'a/index.js'), source(2));
  const second = await bundles.installAndStart('a');
  expect(bundles.getService(new Key('N'))).toBe(2);
  await bundles.stopAndUninstall(second);
  expect(bundles.getService(new Key('N'))).toBe(1);
});

test('locations expand variables, and may be paths or file URLs', async () => {
  const { folder, bundles } = await setUp(noting('a-1'), { properties: { n: '1' } });
  const variable = (name) => `\${${name}}`;
  const path = join(folder, 'a-1');
  for (const location of [` a-${variable('n')}${variable('toString')} `, `${path}/`, pathToFileURL(path).href]) {
    expect((await bundles.install(location)).location).toBe(path);
  }
  await expect(bundles.install('a-${n')).rejects.toThrow('"a-${n"');
  await expect(bundles.install(variable('unset'))).rejects.toThrow('is empty');
});

test('a bundle that only gathers others needs no entry; a bad activator or a privileged one is refused', async () => {
  const { notes, bundles } = await setUp({
    'all/package.json': { hotberth: { preinstall: ['a'] } },
    ...noting('a'),
    ...bundle('bad', 'export class activator { start() {} }'),
    ...bundle('root', '', { privilegedActivator: true }, { 'activator.js': '' }),
  });
  await bundles.installAndStart('all');
  expect(notes).toEqual(['+a']);
  await expect(bundles.installAndStart('bad')).rejects.toThrow('an object with start(context)');
  await expect(bundles.install('root')).rejects.toMatchObject({ code: 'PRIVILEGES_UNAVAILABLE' });
});

test('two bundles use two versions of one library', async () => {
  const using = (name, version) =>
    bundle(name, "export { version } from 'lib';", {}, { 'node_modules/lib/index.js': `exports.version = ${version}` });
  const { bundles } = await setUp({ ...using('a', 1), ...using('b', 2) });
  const [a, b] = [await bundles.installAndStart('a'), await bundles.installAndStart('b')];
  expect([a.exports.version, b.exports.version]).toEqual([1, 2]);
});

const LOADER = `const loader = new library.ApplicationLoader();
  const bundles = loader.injector.get(library.BundleInstaller);`;

test('replaced bundles are collected, with their timers, although their handles are kept', async () => {
  const source = `export const held = { big: Buffer.alloc(1e6) }; setInterval(() => held, 1000);
    export const activator = { start: (context) => void context.registerService({ name: 'held' }, held) };`;
  const { stdout } = await script(
    `${LOADER} const handles = [], refs = [];
    const replace = async () => {
      handles.push(await bundles.installAndStart('a'));
      refs.push(new WeakRef(handles.at(-1).exports.held));
      if (handles.length > 1) await bundles.stopAndUninstall(handles.at(-2));
    };
    for (let i = 0; i < 5; i++) await replace();
    for (let i = 0; i < 5; i++) await new Promise(setImmediate).then(() => gc());
    console.log(refs.map((ref) => (ref.deref() ? 'kept' : 'gone')).join());
    await loader.destroy();`,
    tree(bundle('a', source)),
    ['--expose-gc'],
  ).succeeds();
  expect(stdout).toBe('gone,gone,gone,gone,kept\n');
});

test('stack traces point at the TypeScript source', async () => {
  const source = 'interface Gap {\n  a: 1;\n}\n\nfunction fail(_?: Gap): never {\n  throw new Error("x");\n}\nfail();';
  const folder = tree({ 'a/package.json': { type: 'module' }, 'a/index.ts': source });
  const run = script(`${LOADER} await bundles.installAndStart('a').catch((e) => console.log(e.cause.stack));`, folder);
  expect((await run.succeeds()).stdout).toContain(`at fail (${folder}/a/index.ts:6:9)`);
});

test('the module loader and the compiler load only with the first bundle', async () => {
  const { stdout } = await script(
    `${LOADER} const session = new (await import('node:inspector')).Session();
    const urls = [];
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => urls.push(params.url));
    session.post('Debugger.enable');
    const loaded = () => [/module-graph/, /manifest/, /esbuild/].map((part) => urls.some((url) => part.test(url))).join();
    console.log(loaded());
    await bundles.installAndStart('a');
    console.log(loaded());`,
    tree(bundle('a', 'export {}')),
  ).succeeds();
  expect(stdout).toBe('false,false,false\ntrue,true,true\n');
});
