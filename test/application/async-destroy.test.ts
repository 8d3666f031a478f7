import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { HttpServer } from '../../src/http/public.ts';
import {
  ApplicationLoader,
  AsyncRequestHandler,
  type ContainerBuilder,
  DelegatedRequestHandler,
  Key,
  type LoaderOptions,
  type RequestHandler,
  ResourcePool,
  Timer,
} from '../../src/index.ts';
import { ManualTimer, TestDriver } from '../../src/testing/public.ts';
import { boom, coded, isPending, turn, useFaults } from '../core/kernel.ts';
import { ROOT, test } from '../support/index.ts';

const takeFaults = useFaults();

/** A handler, or a client, whose `destroy()` lasts until the test ends it. */
class Slow extends AsyncRequestHandler {
  hasBegun = false;
  finish: () => void;
  fail: (error: Error) => void;
  afterwards = () => {};
  readonly #finished = new Promise<void>((resolve, reject) => Object.assign(this, { finish: resolve, fail: reject }));

  start() {}
  close() {}

  protected override async destroy() {
    this.hasBegun = true;
    await this.#finished;
    this.afterwards();
  }
}

async function started(options: LoaderOptions = {}) {
  const timer = new ManualTimer();
  const loader = new ApplicationLoader({ ...options, overrides: [(binder) => binder.value(Timer, timer)] });
  await loader.start();
  const activate = (configure: (builder: ContainerBuilder) => unknown) => {
    const builder = loader.newContainerBuilder();
    configure(builder);
    loader.activateContainer(builder);
  };
  /** Leaves the container as the only holder of `handler`. */
  const serve = (handler: RequestHandler) => {
    activate((builder) => builder.serverBindings().bind('/*', handler));
    handler.release();
  };
  return { loader, timer, activate, serve };
}

async function expectToWaitFor(slow: Slow, ...promises: Promise<unknown>[]) {
  await turn();
  expect(slow.hasBegun).toBe(true);
  for (const promise of promises) expect(await isPending(promise)).toBe(true);
  slow.finish();
  await Promise.all(promises);
}

const Pool = new Key<unknown>('Pool');
const singleton = (builder: ContainerBuilder, value: unknown) =>
  builder.modules().install((binder) => binder.singleton(Pool, () => value));

function make(loader: ApplicationLoader, key: Key<unknown>) {
  const container = loader.currentContainer.newReference(new URL('http://host/') as never);
  container.get(key);
  container.release();
}

describe('an asynchronous destroy()', () => {
  it.each<[string, (builder: ContainerBuilder, slow: Slow) => unknown]>([
    ['a handler', (builder, slow) => builder.serverBindings().bind('/*', slow)],
    ['a bound client', (builder, slow) => builder.clientBindings().bind('/*', slow)],
    ['an installed client', (builder, slow) => builder.clientProviders().install(slow)],
    ['a server', (builder, slow) => builder.serverProviders().install(slow)],
  ])('of %s is awaited by terminated, the termination task and stop()', async (_, install) => {
    const { loader, timer, activate } = await started();
    const slow = new Slow();
    activate((builder) => install(builder, slow));
    slow.release();

    const previous = loader.activateContainer(null);

    expect(previous.currentState()).toContain('Slow is still being destroyed');
    const notified = new Promise<void>((resolve) => previous.notifyTermination(resolve));
    await expectToWaitFor(slow, previous.terminated, notified, loader.stop());
    expect(timer.pending).toBe(0);
  });

  it('is awaited behind a delegating handler and a pool', async () => {
    const { loader, serve } = await started();
    const [slow, pool] = [new Slow(), new ResourcePool()];
    pool.add(slow);
    const owner = new (class extends AsyncRequestHandler {
      override destroy = () => pool.release();
    })();
    serve(new DelegatedRequestHandler(owner));
    owner.release();
    await expectToWaitFor(slow, loader.activateContainer(null).terminated, loader.stop());
  });

  it('is awaited when another destroy() begins it after an await', async () => {
    const { loader, serve } = await started();
    const [outer, inner] = [new Slow(), new Slow()];
    outer.afterwards = () => inner.release();
    serve(outer);
    const { terminated } = loader.activateContainer(null);
    outer.finish();
    await expectToWaitFor(inner, terminated, loader.stop());
  });

  it('is awaited by stop() when the creator was the last to let go', async () => {
    const { loader, activate } = await started();
    const slow = new Slow();
    activate((builder) => builder.serverBindings().bind('/*', slow));
    await loader.activateContainer(null).terminated;
    slow.release();
    await expectToWaitFor(slow, loader.stop());
  });

  it.each(['stop', 'destroy'])('is awaited when the application’s %s() begins it', async (method) => {
    const slow = new Slow();
    class App {
      start() {}
      async [method]() {
        await null;
        slow.release();
      }
    }
    const { loader } = await started({ application: App });
    await expectToWaitFor(slow, loader.stop());
  });

  it('does not hold up the container of another handler', async () => {
    const { loader, serve } = await started();
    const [stuck, slow] = [new Slow(), new Slow()];
    serve(stuck);
    serve(slow);
    await expectToWaitFor(slow, loader.activateContainer(null).terminated);
    await expectToWaitFor(stuck, loader.stop());
  });

  it('ends before the singletons do, newest first, and they before the application', async () => {
    const [handler, newer, older] = [new Slow(), new Slow(), new Slow()];
    const Older = new Key<Slow>('Older');
    let isDestroyed = false;
    class App {
      start() {}
      destroy() {
        isDestroyed = true;
      }
    }
    const { loader, activate } = await started({ application: App });
    activate((builder) => {
      builder.serverBindings().bind('/*', handler);
      singleton(builder, newer).install((binder) => binder.singleton(Older, () => older));
    });
    handler.release();
    for (const key of [Older, Pool]) make(loader, key);

    const stopped = loader.stop();

    const order = [handler, newer, older];
    for (const [index, slow] of order.entries()) {
      await turn();
      expect([order.filter((each) => each.hasBegun).length, isDestroyed]).toEqual([index + 1, false]);
      slow.finish();
    }
    await stopped;
    expect(isDestroyed).toBe(true);
  });

  it('that rejects is reported, and the rest goes on', async () => {
    const { loader, serve } = await started();
    const slow = new Slow();
    serve(slow);
    const { terminated } = loader.activateContainer(null);
    slow.fail(boom);
    await Promise.all([terminated, loader.stop()]);
    expect(takeFaults()).toEqual([{ message: 'Slow failed while it was being destroyed.', error: boom }]);
  });

  it('that rejects is reported outside any container too', async () => {
    const slow = new Slow();
    slow.release();
    slow.fail(boom);
    await turn();
    expect(takeFaults()).toMatchObject([{ error: boom }]);
  });

  it('that outlasts destroyTimeout is reported and given up', async () => {
    const { loader, timer, serve } = await started({ destroyTimeout: 3000 });
    serve(new Slow());
    const stopped = loader.stop();
    await turn();
    timer.advance(2999);
    expect([await isPending(stopped), loader.currentState()]).toEqual([true, 'Slow is still being destroyed']);
    timer.advance(1);
    await stopped;
    expect(takeFaults()).toMatchObject([
      { message: expect.stringMatching(/^Slow is still being destroyed after 3 s/) },
    ]);
    expect(timer.pending).toBe(0);
  });

  it('that never ends fails the leak check by name, and leaves no timer', async () => {
    const timer = new ManualTimer();
    const driver = await TestDriver.start({ timer });
    const [builder, slow] = [driver.newContainerBuilder(), new Slow()];
    builder.serverBindings().bind('/*', slow);
    driver.activateContainer(builder);
    slow.release();
    await expect(driver.close(10)).rejects.toThrow('Slow is still being destroyed');
    expect(timer.pending).toBe(0);
  });

  it('is awaited in a handler from another copy of the library', async () => {
    const other = await import(pathToFileURL(join(ROOT, 'dist/index.js')).href);
    expect(other.AsyncRequestHandler).not.toBe(AsyncRequestHandler);
    const { loader, serve } = await started();
    let finish: () => void;
    class Foreign extends other.AsyncRequestHandler {
      destroy() {
        return new Promise<void>((resolve) => {
          finish = resolve;
        });
      }
    }
    serve(new Foreign() as never);
    const { terminated } = loader.activateContainer(null);
    expect(await isPending(terminated)).toBe(true);
    finish();
    await Promise.all([terminated, loader.stop()]);
  });

  it('may stop a loader of its own', async () => {
    const [outer, inner] = [await started(), await started()];
    const slow = new Slow();
    inner.serve(slow);
    outer.serve(
      new (class extends AsyncRequestHandler {
        override destroy = () => inner.loader.stop();
      })(),
    );
    await expectToWaitFor(slow, outer.loader.stop());
  });
});

it('a singleton with only Symbol.asyncDispose is disposed, and the loader’s destroy() waits for it', async () => {
  const slow = new Slow();
  const value = { [Symbol.asyncDispose]: async () => slow.release() };
  const { loader } = await started({ modules: [(binder) => binder.singleton(Pool, () => value)] });
  loader.injector.get(Pool);
  await loader.stop();
  await expectToWaitFor(slow, loader.destroy());
});

it('a server that is destroyed with its container has closed by the time that terminates', async () => {
  const { loader, activate } = await started();
  const server = new HttpServer(loader.currentContainer);
  await server.start();
  const { url } = server;
  activate((builder) => builder.serverProviders().install(server));
  server.release();
  await loader.activateContainer(null).terminated;
  await expect(fetch(url)).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } });
  await loader.stop();
});

it.each([-1, Number.NaN, '5'])('destroyTimeout %j is refused', (destroyTimeout) => {
  expect(() => new ApplicationLoader({ destroyTimeout: destroyTimeout as number })).toThrow(coded('ILLEGAL_ARGUMENT'));
});

test.for([
  { body: 'await setTimeout(20); console.log("closed")', killAfter: 20_000, code: 0, output: /^closed\nstopped\n$/ },
  { body: 'throw new Error("no")', killAfter: 20_000, code: 0, output: /Pool failed while it was being destroyed/ },
  { body: 'await new Promise(() => {})', killAfter: 200, code: 1, output: /0.2 s.*\nPool is still being destroyed/ },
])(
  'under runApplication, a destroy() of `$body` exits with $code',
  async ({ body, killAfter, code, output }, { sandbox }) => {
    const program = `
    import { setTimeout } from 'node:timers/promises';
    import { AsyncRequestHandler, ContainerActivator, runApplication } from '${pathToFileURL(join(ROOT, 'dist/index.js'))}';
    class Pool extends AsyncRequestHandler { async destroy() { ${body} } }
    class App {
      constructor(injector) { this.activator = injector.get(ContainerActivator); }
      start() {
        const [builder, pool] = [this.activator.newContainerBuilder(), new Pool()];
        builder.serverBindings().bind('/*', pool);
        this.activator.activateContainer(builder);
        pool.release();
      }
    }
    await (await runApplication({ application: App, killAfter: ${killAfter} })).stop();
    console.log('stopped');
    process.exit(0);`;
    const outcome = await sandbox.spawn(process.execPath, ['--input-type=module', '-e', program]).outcome;
    expect(outcome).toMatchObject({ code, output: expect.stringMatching(output) });
  },
);
