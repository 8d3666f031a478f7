import { beforeEach, describe, expect, it, vi } from 'vitest';
import { respondEmpty } from '../../src/core/handler.ts';
import { Request } from '../../src/core/request.ts';
import { Response } from '../../src/core/response.ts';
import { boom, coded, explode, Handler, Sink, useKernel } from './kernel.ts';

const kernel = useKernel();
let server: Handler;
let client: Handler;

beforeEach(() => {
  const answer: Handler['handleRequest'] = (_request, responder) => {
    respondEmpty(responder, new Response(200));
    return null;
  };
  client = new Handler(answer);
  server = kernel.serve(new Handler(answer), client);
});

describe('a request', () => {
  it('goes to the server bindings if it is a root, and to the client bindings if it is a child', () => {
    using root = kernel.request();
    using child = new Request(root, 'http://other/');
    expect([root.isServerRequest, child.isServerRequest, root.parent]).toEqual([true, false, null]);
    root.connect(new Sink()).close();
    child.connect(new Sink()).close();
    expect(server.last.request).toBe(root);
    expect(client.last.request).toBe(child);
  });

  it('is held by its children, which share its container', () => {
    const root = kernel.request();
    const child = new Request(root, 'http://other/');
    root.release();
    expect(child.container).toBe(root.container);
    expect(root.retainCount).toBe(1);
    child.release();
    expect(root.retainCount).toBe(0);
    expect(() => new Request(root, 'http://other/')).toThrow(coded('ILLEGAL_STATE'));
  });

  it('passes no headers, context, timeout or creation time to a child', () => {
    using root = kernel.request();
    root.headers.add('a', 'b');
    root.context.set('a', 'b');
    root.timeout = 100;
    kernel.timer.advance(5);
    using child = new Request(root, 'http://other/');
    expect([child.headers.size, child.context.size, child.timeout]).toEqual([0, 0, null]);
    expect([root.creationTime, child.creationTime]).toEqual([1000, 1005]);
  });

  it('is routed by its normalised URI, and remembers the match', () => {
    using request = kernel.request('http://h//a/./b/%2e%2e/c?x');
    expect([String(request.uri), request.bindingMatch]).toEqual(['http://h/a/c?x', null]);
    request.connect(new Sink()).close();
    expect(request.bindingMatch?.target).toBe(server);
    expect(request.bindingMatch?.pathGroups).toEqual(['a/c']);
  });

  it('holds nothing if its URI is malformed', () => {
    using root = kernel.request();
    expect(() => kernel.request('/relative')).toThrow(coded('BAD_URI'));
    expect(() => new Request(root, '/relative')).toThrow(coded('BAD_URI'));
    expect(root.retainCount).toBe(1);
  });

  it('can change its URI and kind until it is connected, which happens once', () => {
    using request = kernel.request();
    request.uri = 'http://h//moved';
    request.isServerRequest = false;
    request.connect(new Sink()).close();
    expect(client.last.request.uri.path).toBe('/moved');
    for (const change of [{ uri: 'http://h/' }, { isServerRequest: true }]) {
      expect(() => Object.assign(request, change)).toThrow(coded('ILLEGAL_STATE'));
    }
    expect(() => request.connect(new Sink())).toThrow(coded('ILLEGAL_STATE'));
    expect(request.isCancelled).toBe(false);
  });

  it('is cancelled, and left to its creator, if no binding matches; the error does not quote the query', () => {
    kernel.driver.activateContainer(kernel.driver.newContainerBuilder());
    using request = kernel.request('http://h/p?secret');
    expect(() => request.connect(new Sink())).toThrow(
      expect.objectContaining({ code: 'BINDING_NOT_FOUND', message: expect.stringMatching(/http:\/\/h\/p\.$/) }),
    );
    expect([request.isCancelled, request.retainCount]).toEqual([true, 1]);
  });

  it('needs a response handler', () => {
    using request = kernel.request();
    expect(() => request.connect(null as never)).toThrow(coded('ILLEGAL_ARGUMENT'));
    expect(server.calls).toEqual([]);
  });

  it('counts its deadline from its creation, into the negative', () => {
    using request = kernel.request();
    expect([request.timeout, request.timeRemaining]).toEqual([null, null]);
    kernel.timer.advance(30);
    request.timeout = 100;
    expect([request.timeElapsed, request.timeRemaining]).toEqual([30, 70]);
    kernel.timer.advance(80);
    expect(request.timeRemaining).toBe(-10);
    expect(() => Object.assign(request, { timeout: Number.NaN })).toThrow(coded('ILLEGAL_ARGUMENT'));
  });

  it('takes one timeout manager, and tells it of an existing timeout and of each new one', () => {
    using request = kernel.request();
    const manager = { manageTimeout: vi.fn() };
    expect(() => Object.assign(request, { timeoutManager: null })).toThrow(coded('ILLEGAL_ARGUMENT'));
    request.timeout = 1;
    request.timeoutManager = manager;
    expect(manager.manageTimeout).toHaveBeenCalledExactlyOnceWith(request);
    request.timeout = 2;
    expect(manager.manageTimeout).toHaveBeenCalledTimes(2);
    expect(() => Object.assign(request, { timeoutManager: manager })).toThrow(coded('ILLEGAL_STATE'));
  });
});

describe('cancellation', () => {
  it('reaches every descendant, also a later one, and no ancestor', () => {
    using root = kernel.request();
    using child = new Request(root, 'http://h/');
    using grandchild = new Request(child, 'http://h/');
    const { signal } = grandchild;
    child.cancel(boom);
    using late = new Request(child, 'http://h/');
    expect([root, child, grandchild, late].map((each) => each.isCancelled)).toEqual([false, true, true, true]);
    expect([root.signal.aborted, signal.reason, late.signal.reason]).toEqual([false, boom, boom]);
  });

  it("follows from a request's or an ancestor's deadline", () => {
    using root = kernel.request();
    using child = new Request(root, 'http://h/');
    root.timeout = 10;
    kernel.timer.advance(9);
    expect([root.isCancelled, child.isCancelled]).toEqual([false, false]);
    kernel.timer.advance(1);
    expect([root.isCancelled, child.isCancelled]).toEqual([true, true]);
  });

  it('happens once, and tells those who still listen even if one of them throws', () => {
    using request = kernel.request();
    const [gone, listening] = [vi.fn(), vi.fn()];
    request.onCancel(gone)();
    request.onCancel(explode);
    request.onCancel(listening);
    request.cancel();
    request.cancel(boom);
    expect(listening).toHaveBeenCalledExactlyOnceWith(coded('CANCELLED'));
    expect(gone).not.toHaveBeenCalled();
    expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
  });

  it('forgets a child that has ended, so that a long request does not gather them', () => {
    using root = kernel.request();
    const child = new Request(root, 'http://h/');
    const { signal } = child;
    child.release();
    root.cancel();
    expect(signal.aborted).toBe(false);
  });
});

describe('a response', () => {
  it('has a status, headers, a context and maybe an error', () => {
    const response = new Response(200);
    response.context.set('key', 1);
    expect([response.status, response.headers.size, response.error]).toEqual([200, 0, null]);
    expect(response.context.get('key')).toBe(1);
    expect(new Response(500, { error: boom }).error).toBe(boom);
  });
});
