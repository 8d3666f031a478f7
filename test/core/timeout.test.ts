import { describe, expect, it, vi } from 'vitest';
import { ResponseDispatch } from '../../src/core/dispatch/response-dispatch.ts';
import { respondEmpty } from '../../src/core/handler.ts';
import { Request, type TimeoutManager } from '../../src/core/request.ts';
import { Response } from '../../src/core/response.ts';
import { boom, bytes, coded, explode, Handler, Sink, useKernel } from './kernel.ts';

const kernel = useKernel();

function send(timeout: number | null, handler = new Handler(), manager?: TimeoutManager) {
  kernel.serve(handler);
  const sink = new Sink();
  using request = kernel.request();
  request.timeout = timeout;
  if (manager) request.timeoutManager = manager;
  request.connect(sink).close();
  return { sink, ...handler.last };
}

describe('a timeout', () => {
  it('answers with an empty 504 when the deadline passes, which frees the request', () => {
    const { sink, request } = send(100);
    kernel.timer.advance(99);
    expect(sink.statuses).toEqual([]);
    kernel.timer.advance(1);
    expect([sink.statuses, sink.events, request.retainCount]).toEqual([[504], ['<close>'], 0]);
  });

  it('is answered as the handler sees fit', () => {
    const handler = new Handler();
    handler.handleTimeout = (_request, responder) => void ResponseDispatch.newInstance(503, 'busy').dispatch(responder);
    const { sink } = send(1, handler);
    kernel.timer.advance(1);
    expect([sink.statuses, sink.events]).toEqual([[503], ['busy', '<close>']]);
  });

  it('is still answered if handleTimeout throws', () => {
    const { sink } = send(1, Object.assign(new Handler(), { handleTimeout: explode }));
    kernel.timer.advance(1);
    expect(sink.statuses).toEqual([504]);
    expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
  });

  it('aborts the signals of the request and its children', () => {
    const { request } = send(1);
    using child = new Request(request, 'http://h/');
    const signals = [request.signal, child.signal];
    kernel.timer.advance(1);
    expect(signals.map((signal) => signal.reason)).toEqual([coded('TIMEOUT'), coded('TIMEOUT')]);
  });

  it('can be set by the handler, moved either way and lifted', () => {
    const { sink, request } = send(null);
    request.timeout = 10;
    request.timeout = 50;
    kernel.timer.advance(40);
    request.timeout = null;
    kernel.timer.advance(40);
    request.timeout = 500;
    request.timeout = 90;
    kernel.timer.advance(9);
    expect(sink.statuses).toEqual([]);
    kernel.timer.advance(1);
    expect(sink.statuses).toEqual([504]);
  });

  it('never fires inline, even if it is already past', () => {
    const { sink } = send(-1);
    expect(sink.statuses).toEqual([]);
    kernel.timer.advance(0);
    expect(sink.statuses).toEqual([504]);
  });

  it('ends with the response, so that a body may stream for as long as it likes', () => {
    const { sink, request, responder } = send(10);
    const body = responder.handleResponse(new Response(200));
    request.timeout = 20;
    expect(kernel.timer.pending).toBe(0);
    kernel.timer.advance(1000);
    body?.write(bytes('late'));
    body?.close();
    expect([sink.statuses, sink.events, request.signal.aborted]).toEqual([[200], ['late', '<close>'], false]);
  });

  it('ends when handleRequest throws', () => {
    expect(() => send(10, new Handler(explode))).toThrow(boom);
    expect(kernel.timer.pending).toBe(0);
  });

  it('ends on cancellation, which sends no response', () => {
    const { sink, request, responder } = send(10);
    request.cancel();
    kernel.timer.advance(10);
    expect(sink.statuses).toEqual([]);
    respondEmpty(responder, new Response(499));
    expect(sink.statuses).toEqual([499]);
  });

  it('wins over a later response, whose content is discarded and reported as sent', async () => {
    const { sink, responder } = send(1);
    kernel.timer.advance(1);
    expect(await ResponseDispatch.newInstance(200, 'too late').dispatch(responder)).toBe(true);
    expect([sink.statuses, sink.events]).toEqual([[504], ['<close>']]);
  });

  it("is left to the request's own manager, under which a second response is illegal", () => {
    const { sink, responder } = send(1, new Handler(), { manageTimeout: vi.fn() });
    kernel.timer.advance(10);
    respondEmpty(responder, new Response(200));
    expect(() => responder.handleResponse(new Response(201))).toThrow(coded('ILLEGAL_STATE'));
    expect(sink.statuses).toEqual([200]);
  });
});
