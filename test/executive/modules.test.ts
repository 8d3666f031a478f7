import { describe, expect, it, onTestFinished } from 'vitest';
import { Key } from '../../src/core/key.ts';
import { onFault } from '../../src/core/report.ts';
import { MAX_QUEUED } from '../../src/executive/events/events.ts';
import { MODULE_TIMEOUT } from '../../src/executive/executive.ts';
import { Events, Executive, Preferences, StoreKey } from '../../src/executive/public.ts';
import { Data, MemoryStore } from '../../src/store/public.ts';
import { ManualTimer } from '../../src/testing/public.ts';
import { temporaryFolder, using } from '../store/support.ts';

function create(options = {}) {
  const executive = new Executive({ home: temporaryFolder(), ...options });
  onTestFinished(() => executive.stop());
  return executive;
}

function faults() {
  const heard = [];
  onTestFinished(onFault((message) => heard.push(message)));
  return heard;
}

function latch() {
  let open: () => void;
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

const noting = (log, name, overrides = {}) => ({
  key: new Key(name),
  load: () => log.push(`+${name}`) && name,
  unload: (module) => void log.push(`-${module}`),
  ...overrides,
});
const fail = () => Promise.reject(new Error('no luck'));

describe('the executive', () => {
  it('loads in order and unloads in reverse, past a module that fails to unload', async () => {
    const [log, heard] = [[], faults()];
    const executive = create({ modules: [noting(log, 'a'), noting(log, 'b', { unload: fail }), noting(log, 'c')] });
    await executive.start();
    expect([executive.get('a'), executive.get(new Key('c')), executive.has('d')]).toEqual(['a', 'c', false]);
    await expect(executive.start()).rejects.toMatchObject({ code: 'ILLEGAL_STATE' });
    await executive.stop();
    expect(log).toEqual(['+a', '+b', '+c', '-c', '-a']);
    expect(heard).toEqual(['The module b failed to unload.']);
  });

  it.for([
    ['throws', { load: fail }, 'The module b failed to load: no luck'],
    ['needs a later one', { load: (context) => context.get('c') }, 'No module c is loaded'],
    ['has the key of another', { key: new Key('a') }, 'Two modules have the key a'],
  ])('unwinds and frees the home when a module %s', async ([, overrides, message]) => {
    const log = [];
    const executive = create({ modules: [noting(log, 'a'), noting(log, 'b', overrides), noting(log, 'c')] });
    await expect(executive.start()).rejects.toMatchObject({
      code: 'MODULE_FAILED',
      message: expect.stringContaining(message),
    });
    expect(log).toEqual(['+a', '-a']);
    await create({ home: executive.home }).start();
    await expect(create({ home: executive.home }).start()).rejects.toMatchObject({ code: 'STORE_LOCKED' });
  });

  it('gives up on a module that hangs', async () => {
    const [timer, reached] = [new ManualTimer(), latch()];
    const starting = create({ timer, modules: [{ key: 'slow', load: () => new Promise(reached.open) }] }).start();
    await reached.opened;
    timer.advance(MODULE_TIMEOUT);
    await expect(starting).rejects.toThrow('The module slow failed to load: It took over 30 s.');
  });

  it('stops once and in full, however many ask, also while it starts', async () => {
    const log = [];
    const executive = create({ modules: [noting(log, 'a')] });
    void executive.start();
    await Promise.race([executive.stop(), executive.stop()]);
    expect([log, executive.has(StoreKey)]).toEqual([['+a', '-a'], false]);
  });

  it('puts a module with a stock key in that one’s place, where the others find it', async () => {
    const store = new MemoryStore();
    const executive = create({ modules: [{ key: StoreKey, load: () => store }] });
    await executive.start();
    await executive.get(Preferences.key).save();
    expect(await using(store, (handle) => handle.getNode('./preferences'))).not.toBeNull();
  });
});

describe('preferences', () => {
  it('lie over the settings, and outlive the executive once saved', async () => {
    const executive = create({ settings: { a: 'default', b: 'default' } });
    await executive.start();
    const first = executive.get(Preferences.key);
    for (const name of ['a', 'b', '__proto__']) first.set(name, 'saved');
    await first.save();
    first.delete('b');
    await first.save();
    first.set('c', 'unsaved');
    expect(() => first.set('d', 1)).toThrow('must be a string');
    await executive.stop();
    await executive.start();
    const second = executive.get(Preferences.key);
    expect(second.names().map((name) => `${name}=${second.get(name)}`)).toEqual([
      '__proto__=saved',
      'a=saved',
      'b=default',
    ]);
    expect(second.get('c')).toBeNull();
  });

  it('are refused in a newer format', async () => {
    const store = new MemoryStore();
    await using(store, (handle) => handle.createDataNode('./preferences', Data.object({ format: 2 })));
    await expect(new Preferences(store, {}).load()).rejects.toMatchObject({ code: 'STORE_TOO_NEW' });
  });
});

describe('events', () => {
  it('reach each subscriber in order, whether another is slow or throws', async () => {
    const [events, heard, gate, slow, quick] = [new Events(), faults(), latch(), [], []];
    events.on('paused', ({ app }) => slow.push(app) && gate.opened);
    events.on('paused', fail);
    events.on('paused', ({ app }) => quick.push(app));
    events.on('resumed', () => quick.push('wrong'));
    for (const app of 'abc') events.post({ type: 'paused', app });
    await new Promise(setImmediate);
    expect([slow.join(''), quick.join(''), heard.length]).toEqual(['a', 'abc', 3]);
    gate.open();
    await events.flush();
    expect(slow.join('')).toBe('abc');
  });

  it('are dropped, with a report, for a subscriber that is too far behind', async () => {
    const [events, heard, got] = [new Events(), faults(), []];
    events.on('shutdown', (event) => got.push(event));
    for (let n = 0; n <= MAX_QUEUED; n++) events.post({ type: 'shutdown' });
    await events.flush();
    expect([got.length, heard]).toEqual([MAX_QUEUED, [expect.stringContaining('too slow')]]);
  });

  it('that were queued before unsubscribing are still awaited, and later ones are not heard', async () => {
    const [events, got] = [new Events(), []];
    const unsubscribe = events.on('paused', ({ app }) => new Promise(setImmediate).then(() => got.push(app)));
    for (const app of 'ab') events.post({ type: 'paused', app });
    unsubscribe();
    events.post({ type: 'paused', app: 'c' });
    await events.flush();
    expect(got).toEqual(['a', 'b']);
  });

  it('do not let a stuck subscriber keep the executive from stopping', async () => {
    const executive = create();
    await executive.start();
    executive.get(Events.key).on('shutdown', () => new Promise(() => {}));
    executive.get(Events.key).post({ type: 'shutdown' });
    await executive.stop();
    expect(executive.has(StoreKey)).toBe(false);
  });
});
