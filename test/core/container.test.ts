import { describe, expect, it, vi } from 'vitest';
import { ApplicationLoader } from '../../src/application/application-loader.ts';
import { BindingSetSelector } from '../../src/core/container/container.ts';
import { ResponseDispatch } from '../../src/core/dispatch/response-dispatch.ts';
import { Key } from '../../src/core/key.ts';
import { MetricConsumer } from '../../src/core/metric.ts';
import { AbstractServerProvider } from '../../src/core/provider.ts';
import { Request } from '../../src/core/request.ts';
import { Uri } from '../../src/core/uri.ts';
import { TestDriver } from '../../src/testing/public.ts';
import { boom, coded, explode, Handler, isPending, Sink, turn, useKernel } from './kernel.ts';

const kernel = useKernel();
const MINUTE = 60_000;

class Server extends AbstractServerProvider {
  start = vi.fn();
  close = vi.fn();
}

const answering = (status: number) =>
  new Handler((_request, responder) => {
    ResponseDispatch.newInstance(status).dispatch(responder);
    return null;
  });

function statusOf(request: Request) {
  const sink = new Sink();
  request.connect(sink).close();
  request.release();
  return sink.statuses[0];
}

function deactivate() {
  const previous = kernel.driver.activateContainer(null);
  if (previous === null) throw new Error('No container was active.');
  return previous;
}

describe('activation', () => {
  it('returns the predecessor with its app context, or null', () => {
    const builder = kernel.driver.newContainerBuilder();
    builder.appContext = 'first';
    expect(kernel.driver.activateContainer(builder)).toBeNull();
    expect(deactivate().appContext).toBe('first');
    expect(kernel.driver.activateContainer(null)).toBeNull();
  });

  it('refuses requests while no container is active', () => {
    expect(() => kernel.request()).toThrow(coded('CONTAINER_NOT_READY'));
    kernel.serve(new Handler());
    deactivate();
    expect(() => kernel.request()).toThrow(coded('CONTAINER_NOT_READY'));
  });

  it('needs a running application, unless it only deactivates', () => {
    const loader = new ApplicationLoader();
    expect(() => loader.activateContainer(loader.newContainerBuilder())).toThrow(coded('APPLICATION_NOT_READY'));
    expect(loader.activateContainer(null)).toBeNull();
    loader.destroy();
  });

  it('freezes the builder', () => {
    const builder = kernel.driver.newContainerBuilder();
    builder.serverBindings().bind('http://*/*', answering(200));
    kernel.driver.activateContainer(builder);
    builder.serverBindings().bind('http://*/late', answering(201));
    expect(statusOf(kernel.request('http://h/late'))).toBe(200);
  });

  it('sends new requests to the new container, and leaves older ones and their children on the old', () => {
    kernel.serve(answering(201), answering(211));
    const old = kernel.request();
    kernel.serve(answering(202), answering(212));
    expect(statusOf(kernel.request())).toBe(202);
    expect(statusOf(new Request(old, 'http://other/'))).toBe(211);
    expect(statusOf(old)).toBe(201);
  });

  it('changes nothing and holds nothing if it fails', () => {
    kernel.serve(answering(200));
    const [alive, destroyed] = [new Handler(), new Handler()];
    destroyed.release();
    const builder = kernel.driver.newContainerBuilder();
    builder.serverBindings().bind('http://*/*', alive);
    builder.clientBindings().bind('http://*/*', destroyed);
    expect(() => kernel.driver.activateContainer(builder)).toThrow(coded('ILLEGAL_STATE'));
    expect(alive.retainCount).toBe(1);
    expect(statusOf(kernel.request())).toBe(200);
  });
});

describe('a container', () => {
  it('holds each server once and a handler once per binding, and neither starts nor closes servers', () => {
    const [server, handler] = [new Server(kernel.driver), new Handler()];
    const builder = kernel.driver.newContainerBuilder();
    builder.serverProviders().install(server, server);
    builder.serverBindings().bind(['http://*/a', 'http://*/b'], handler);
    builder.serverBindings('other').bind('http://*/a', handler);
    builder.clientBindings().bind('http://*/a', handler);
    kernel.driver.activateContainer(builder);
    expect([server.retainCount, handler.retainCount]).toEqual([2, 5]);
    deactivate();
    expect([server.retainCount, handler.retainCount]).toEqual([1, 1]);
    expect([server.start.mock.calls, server.close.mock.calls]).toEqual([[], []]);
  });

  it('gives snapshots that inject, tell the time and hold it', async () => {
    const Colour = new Key<string>('Colour');
    const builder = kernel.driver.newContainerBuilder();
    builder.modules().install((binder) => binder.value(Colour, 'red'));
    kernel.driver.activateContainer(builder);
    const snapshot = kernel.driver.newReference(Uri.from('http://h/'));
    const { terminated } = deactivate();
    expect([snapshot.get(Colour), snapshot.timer.now()]).toEqual(['red', 1000]);
    expect(await isPending(terminated)).toBe(true);
    snapshot.release();
    expect(await isPending(terminated)).toBe(false);
  });

  it('ends with its last request: servers go, then server handlers, then clients, and then the task runs', () => {
    const parts = [new Server(kernel.driver), new Handler(), new Handler()] as const;
    const order: unknown[] = [];
    const builder = kernel.driver.newContainerBuilder();
    builder.clientBindings().bind('http://*/*', parts[2]);
    builder.serverBindings().bind('http://*/*', parts[1]);
    builder.serverProviders().install(parts[0]);
    kernel.driver.activateContainer(builder);
    for (const [i, part] of parts.entries()) Object.assign(part, { destroy: () => order.push(i) }).release();
    const [first, last] = [kernel.request(), kernel.request()];
    deactivate().notifyTermination(() => order.push('task'));
    first.release();
    expect(order).toEqual([]);
    last.release();
    expect(order).toEqual([0, 1, 2, 'task']);
  });

  it('does not destroy a handler that its successor shares', () => {
    const handler = kernel.serve(new Handler());
    handler.release();
    kernel.serve(handler);
    expect(handler.destroyed).toBe(0);
    deactivate();
    expect(handler.destroyed).toBe(1);
  });

  it('takes one termination task, and runs it at once if it is already over', () => {
    kernel.serve(new Handler());
    const previous = deactivate();
    const task = vi.fn();
    previous.notifyTermination(task);
    expect(() => previous.notifyTermination(task)).toThrow(coded('ILLEGAL_STATE'));
    expect(task).toHaveBeenCalledOnce();
  });

  it('reports a termination task that throws, and spares the last request', () => {
    kernel.serve(new Handler());
    const request = kernel.request();
    deactivate().notifyTermination(explode);
    request.release();
    expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
  });

  it('holds the application, so that stopping waits for its requests', async () => {
    kernel.serve(new Handler());
    const request = kernel.request();
    const closed = kernel.driver.close();
    expect(await isPending(closed)).toBe(true);
    request.release();
    await closed;
  });
});

describe('the binding set selector', () => {
  function activate(select: BindingSetSelector['select']) {
    const builder = kernel.driver.newContainerBuilder();
    builder.modules().install((binder) => binder.value(BindingSetSelector, { select }));
    builder.serverBindings('blue').bind('http://*/*', answering(201));
    builder.clientBindings('blue').bind('http://*/*', answering(211));
    builder.serverBindings('server side only');
    kernel.driver.activateContainer(builder);
  }

  it('chooses "default" by default, which always exists', () => {
    kernel.driver.activateContainer(kernel.driver.newContainerBuilder());
    const request = kernel.request();
    expect(request.container.bindingSetName).toBe('default');
    request.release();
  });

  it('runs once per root request, whose children stay on that set', () => {
    const select = vi.fn(() => 'blue');
    activate(select);
    const root = new Request(kernel.driver, 'http://h/a/../b', { remoteAddress: '::1' });
    expect([statusOf(new Request(root, 'http://child/')), statusOf(root)]).toEqual([211, 201]);
    expect(select.mock.calls).toMatchObject([[{ path: '/b' }, { remoteAddress: '::1' }]]);
  });

  it.each([
    [null, 'NO_BINDING_SET_SELECTED'],
    ['green', 'BINDING_SET_NOT_FOUND'],
    ['server side only', 'BINDING_SET_NOT_FOUND'],
  ])('that chooses %j fails the request with %s, without quoting the query', (name, code) => {
    activate(() => name);
    expect(() => kernel.request('http://h/?secret')).toThrow(
      expect.objectContaining({ code, message: expect.not.stringContaining('secret') }),
    );
  });
});

describe('a container that is held for too long', () => {
  it('is reported with its holders and ended, once, after 30 minutes', () => {
    const handler = kernel.serve(new Handler());
    handler.release();
    const request = kernel.request('http://h/stuck');
    deactivate();
    kernel.timer.advance(30 * MINUTE);
    expect(handler.destroyed).toBe(0);
    kernel.timer.advance(MINUTE);
    expect(handler.destroyed).toBe(1);
    expect(kernel.takeFaults()).toMatchObject([{ message: expect.stringContaining('http://h/stuck') }]);
    request.release();
    expect(handler.destroyed).toBe(1);
  });

  it('shows in a gauge until it ends', async () => {
    const consumer = { set: vi.fn(), add: vi.fn(), createContext: () => null };
    const driver = await TestDriver.start({ modules: [(binder) => binder.value(MetricConsumer, consumer)] });
    driver.activateContainer(driver.newContainerBuilder());
    const request = new Request(driver, 'http://h/');
    driver.activateContainer(null);
    expect(consumer.set).toHaveBeenLastCalledWith('hotberth.deactivated_containers', 1);
    request.release();
    await turn();
    expect(consumer.set).toHaveBeenLastCalledWith('hotberth.deactivated_containers', 0);
    await driver.close();
  });

  it('fails the leak check, which says what is owed and by whom', async () => {
    const driver = await TestDriver.start();
    const builder = driver.newContainerBuilder();
    builder.serverBindings().bind('http://*/*', new Handler());
    driver.activateContainer(builder);
    driver.connectRequest('http://h/leak', new Sink());
    await expect(driver.close(1)).rejects.toMatchObject({
      code: 'RESOURCE_LEAK',
      message: expect.stringMatching(/h\/leak.*Handler: no response was sent; the request content is not closed/s),
    });
  });
});
