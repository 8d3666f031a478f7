import { describe, expect, it, vi } from 'vitest';
import { FetchHandler } from '../../src/http/public.ts';
import {
  AsyncRequestHandler,
  DelegatedRequestHandler,
  Request,
  Response,
  ResponseDispatch,
  sendRequest,
} from '../../src/index.ts';
import { boom, bytes, coded, explode, Handler, Sink, turn, useKernel } from '../core/kernel.ts';

const kernel = useKernel();

async function ask(content = null) {
  const answer = await sendRequest(kernel.request(), content);
  return [answer.status, await answer.content.text()];
}

function gate() {
  let open: (reply) => void;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

function endless() {
  const stopped = gate();
  async function* source() {
    try {
      for (;;) yield 'x'.repeat(1024);
    } finally {
      stopped.open(true);
    }
  }
  return { source: source(), stopped: stopped.opened };
}

describe('AsyncRequestHandler', () => {
  it.each([
    [204, [204, '']],
    ['é', [200, 'é']],
    [bytes('b'), [200, 'b']],
    [new Response(201), [201, '']],
    [{ status: 202, content: ['a', 'b'] }, [202, 'ab']],
    [{ response: new Response(203), content: 'c' }, [203, 'c']],
    [{ status: 201, json: { a: 'é' } }, [201, '{"a":"é"}']],
    [{ json: null }, [200, 'null']],
    [new globalThis.Response('a', { status: 202 }), [202, 'a']],
  ])('sends the reply %j, though the content was never read', async (reply, expected) => {
    kernel.serve(new AsyncRequestHandler(async () => reply));
    expect(await ask('unread')).toEqual(expected);
  });

  it.each([
    [undefined],
    [{}],
    [{ id: 1 }],
    [{ status: 'ok' }],
    [['a']],
    [{ json: undefined }],
    [{ json: 1, content: 'a' }],
  ])('answers 500 for %j, which is no reply', async (reply) => {
    kernel.serve(new AsyncRequestHandler(() => reply));
    expect(await ask()).toEqual([500, '']);
    expect(kernel.takeFaults()).toMatchObject([{ error: coded('ILLEGAL_ARGUMENT') }]);
  });

  it('answers 500 for a throw, 413 for too much content, and 501 until it is given work', async () => {
    kernel.serve(new AsyncRequestHandler(explode));
    expect(await ask()).toEqual([500, '']);
    expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
    kernel.serve(new AsyncRequestHandler((_request, content) => content.text(2)));
    expect(await ask('abc')).toEqual([413, '']);
    kernel.serve(new AsyncRequestHandler());
    expect(await ask()).toEqual([501, '']);
  });

  it('can be subclassed, and can stream its own content back', async () => {
    class Echo extends AsyncRequestHandler {
      override handle = (_request, content) => ({ content });
    }
    kernel.serve(new Echo());
    const chunks = Array.from({ length: 500 }, (_, index) => `${index}`.repeat(500));
    expect(await ask(chunks)).toEqual([200, chunks.join('')]);
  });

  it('cuts the response if its content fails', async () => {
    async function* failing() {
      yield 'a';
      throw boom;
    }
    kernel.serve(new AsyncRequestHandler(() => ({ content: failing() })));
    await expect(ask()).rejects.toBe(boom);
    await turn();
    expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
  });

  it('works on so many at once, queues so many in order, and answers the rest 503', async () => {
    const { opened, open } = gate();
    const started = [];
    const work = async (_request, content) => started.push(await content.text()) && opened;
    kernel.serve(new AsyncRequestHandler(work, { concurrency: 2, queue: 2 }));
    const accepted = ['a', 'b', 'c', 'd'].map(ask);
    expect(await ask('e')).toEqual([503, '']);
    await turn();
    expect(started).toEqual(['a', 'b']);
    open(200);
    expect(await Promise.all(accepted)).toEqual(Array(4).fill([200, '']));
    expect(started).toEqual(['a', 'b', 'c', 'd']);
  });

  it('times out with 504, drops what was queued, and holds its container until the work ends', async () => {
    const { opened, open } = gate();
    const work = vi.fn(() => opened);
    kernel.serve(new AsyncRequestHandler(work, { concurrency: 1, timeout: 50 }));
    const answers = Promise.all([ask(), ask()]);
    await turn();
    kernel.timer.advance(50);
    expect(await answers).toEqual(Array(2).fill([504, '']));
    const ended = vi.fn();
    kernel.driver.activateContainer(null).notifyTermination(ended);
    await turn();
    expect(ended).not.toHaveBeenCalled();
    open('late');
    await turn();
    expect([work.mock.calls.length, ended.mock.calls.length]).toEqual([1, 1]);
  });

  it('lets go of a cancelled request whose source is silent', async () => {
    kernel.serve(new AsyncRequestHandler(() => ({ content: new ReadableStream() })));
    const request = kernel.request();
    const { content } = await sendRequest(request);
    request.cancel();
    await expect(content.text()).rejects.toEqual(coded('CANCELLED'));
  });

  it.each([{ concurrency: 0 }, { queue: -1 }, { timeout: Number.NaN }])('refuses %j', (options) => {
    expect(() => new AsyncRequestHandler(options)).toThrow(coded('ILLEGAL_ARGUMENT'));
  });
});

describe('sendRequest', () => {
  const child = (parent) => sendRequest(new Request(parent, 'http://child/'));

  it('gives a response that a handler can pass on', async () => {
    const big = 'x'.repeat(200_000);
    kernel.serve(new AsyncRequestHandler(child), new AsyncRequestHandler(() => ({ status: 201, content: big })));
    expect(await ask()).toEqual([201, big]);
  });

  it('needs no reader for small content, which stays readable', async () => {
    kernel.serve(new AsyncRequestHandler(() => 'small'));
    const { content } = await sendRequest(kernel.request());
    await kernel.driver.activateContainer(null).terminated;
    expect(await content.text()).toBe('small');
  });

  it.each(['endless', 'large'])('gives up %s unread content when the handler that asked has finished', async (kind) => {
    const content = kind === 'large' ? 'x'.repeat(200_000) : endless().source;
    const parent = new AsyncRequestHandler(async (request) => (await child(request)).status);
    kernel.serve(parent, new AsyncRequestHandler(() => ({ content })));
    expect(await ask()).toEqual([200, '']);
  });

  it.each(['disposal', 'time'])('gives up unread content by %s, and a late reader gets an error', async (way) => {
    const { source, stopped } = endless();
    kernel.serve(new AsyncRequestHandler(() => ({ content: source })));
    const answer = await sendRequest(kernel.request());
    if (way === 'time') kernel.timer.advance(30_000);
    else answer[Symbol.dispose]();
    await stopped;
    await expect(answer.content.text()).rejects.toEqual(coded('CANCELLED'));
  });

  it('lets a child that nobody awaits do its work', async () => {
    const done = gate();
    const audit = new AsyncRequestHandler(async (request) => {
      await turn();
      done.open(request.isCancelled);
      return 'noted';
    });
    kernel.serve(new AsyncRequestHandler((request) => child(request) && 202), audit);
    expect([await ask(), await done.opened]).toEqual([[202, ''], false]);
  });

  it('rejects if nothing is bound, and goes with `using`', async () => {
    kernel.serve(new Handler());
    using root = kernel.request();
    using request = new Request(root, 'http://nowhere/');
    await expect(sendRequest(request)).rejects.toEqual(coded('BINDING_NOT_FOUND'));
  });
});

describe('an endless source', () => {
  it('is stopped by ResponseDispatch once its request has timed out', async () => {
    const handler = kernel.serve(new Handler((request) => Object.assign(request, { timeout: 5 }) && null));
    kernel.connect(new Sink()).close();
    kernel.timer.advance(5);
    const { source, stopped } = endless();
    await ResponseDispatch.newInstance(200, source).dispatch(handler.last.responder);
    expect(await stopped).toBe(true);
  });

  it('is stopped when the recipient of a fetch app wants no content', async () => {
    const { opened, open } = gate();
    const body = new ReadableStream({ pull: (controller) => controller.enqueue(bytes('x')), cancel: () => open(true) });
    kernel.serve(new FetchHandler({ fetch: () => new globalThis.Response(body) }));
    kernel.connect({ handleResponse: () => null }).close();
    expect(await opened).toBe(true);
  });
});

it('a DelegatedRequestHandler passes on requests and timeouts, and keeps its delegate alive', async () => {
  const inner = new Handler((request) => Object.assign(request, { timeout: 5 }) && null);
  inner.handleTimeout = (_request, responder) => void ResponseDispatch.newInstance(408).dispatch(responder);
  kernel.serve(new DelegatedRequestHandler(inner)).release();
  inner.release();
  const answer = ask();
  kernel.timer.advance(5);
  expect([await answer, inner.destroyed]).toEqual([[408, ''], 0]);
  await kernel.driver.activateContainer(null).terminated;
  expect(inner.destroyed).toBe(1);
});
