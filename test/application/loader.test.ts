import { expect, test } from 'vitest';
import { ApplicationLoader, ContainerActivator, MetricConsumer, Timer, Uri } from '../../src/index.ts';
import { ManualTimer } from '../../src/testing/manual-timer.ts';
import { faults } from './support.ts';

const MINUTE = 60_000;
const turn = () => new Promise(setImmediate);
const activate = (activator) => activator.activateContainer(activator.newContainerBuilder());
const hold = (loader) => loader.currentContainer.newReference(new Uri('http://host/'));

function loaderOf(hooks: Record<string, (activator) => unknown> = {}) {
  const calls: string[] = [];
  class Recording {
    activator;
    constructor(injector) {
      this.activator = injector.get(ContainerActivator);
      this.call('construct');
    }
    call(name) {
      calls.push(name);
      return hooks[name]?.(this.activator) as never;
    }
    start = () => this.call('start');
    stop = () => this.call('stop');
    destroy = () => this.call('destroy');
  }
  return { calls, loader: new ApplicationLoader({ application: Recording }) };
}

const fail = () => {
  throw new Error('broken');
};

test('an application is destroyed only after its last container, and can be started again', async () => {
  const { calls, loader } = loaderOf({ start: activate });
  await loader.start();
  const held = hold(loader);
  const stopped = loader.stop();
  await turn();
  expect(calls).toEqual(['construct', 'start', 'stop']);
  expect(() => hold(loader)).toThrow(expect.objectContaining({ code: 'CONTAINER_NOT_READY' }));
  expect(() => activate(loader)).toThrow(expect.objectContaining({ code: 'APPLICATION_NOT_READY' }));
  expect(loader.currentState()).toContain('Snapshot');
  held.release();
  await stopped;
  await loader.start();
  await Promise.all([loader.stop(), loader.stop()]);
  expect(calls.join(' ')).toBe('construct start stop destroy construct start stop destroy');
});

test('a constructor may not activate a container', async () => {
  const { calls, loader } = loaderOf({ construct: activate });
  await expect(loader.start()).rejects.toMatchObject({ code: 'APPLICATION_NOT_READY' });
  expect(calls).toEqual(['construct']);
});

test('a failed start destroys without stopping, and deactivates what it had activated', async () => {
  const { calls, loader } = loaderOf({ start: async (activator) => [activate(activator), fail()] });
  await expect(loader.start()).rejects.toThrow('broken');
  await loader.stop();
  expect(calls).toEqual(['construct', 'start', 'destroy']);
  expect(() => hold(loader)).toThrow(expect.objectContaining({ code: 'CONTAINER_NOT_READY' }));
});

test('failures of stop and destroy are reported, and the shutdown goes on', async () => {
  const heard = faults();
  const { loader } = loaderOf({ stop: fail, destroy: fail });
  await loader.start();
  await loader.stop();
  expect(heard).toEqual(["The application's stop() failed.", "The application's destroy() failed."]);
});

test('a stop during the start waits for it; a second start and one after destroy are refused', async () => {
  const { calls, loader } = loaderOf({ start: () => turn().then(() => calls.push('started')) });
  const started = loader.start();
  await expect(loader.start()).rejects.toMatchObject({ code: 'ILLEGAL_STATE' });
  await Promise.all([loader.stop(), started]);
  expect(calls).toEqual(['construct', 'start', 'started', 'stop', 'destroy']);
  await loader.destroy();
  await expect(loader.start()).rejects.toThrow('destroyed');
});

test('a failed build leaves the old container serving', async () => {
  const { loader } = loaderOf({ start: activate });
  await loader.start();
  const builder = loader.newContainerBuilder();
  builder.modules().install(fail);
  expect(() => loader.activateContainer(builder)).toThrow('broken');
  hold(loader).release();
  await loader.stop();
});

async function watched() {
  const timer = new ManualTimer();
  const gauge: number[] = [];
  const consumer = { set: (_, value) => gauge.push(value), add() {} };
  const modules = [(binder) => [binder.value(Timer, timer), binder.value(MetricConsumer, consumer)]];
  const loader = new ApplicationLoader({ modules });
  await loader.start();
  activate(loader);
  const held = hold(loader);
  return { timer, gauge, loader, held, old: activate(loader), heard: faults() };
}

test('the watchdog names who holds a container after 30 minutes, and ends it once', async () => {
  const { timer, gauge, held, old, heard } = await watched();
  let ends = 0;
  old.notifyTermination(() => ends++);
  timer.advance(30 * MINUTE);
  expect([heard, ends, gauge.at(-1)]).toEqual([[], 0, 1]);
  timer.advance(MINUTE);
  await old.terminated;
  held.release();
  expect(heard).toEqual([expect.stringMatching(/Container 1 is still held 30 minutes.*Snapshot/s)]);
  expect([ends, gauge.at(-1), timer.pending]).toEqual([1, 0, 0]);
});

test('the watchdog forgets a container that ends in time', async () => {
  const { timer, held, old, heard } = await watched();
  timer.advance(29 * MINUTE);
  held.release();
  await old.terminated;
  expect([heard, timer.pending]).toEqual([[], 0]);
});

test('destroying the loader ends the watchdog', async () => {
  const { timer, loader } = await watched();
  expect(timer.pending).toBe(1);
  await loader.destroy();
  expect(timer.pending).toBe(0);
});
