import { Readable } from 'node:stream';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { BufferedContentChannel } from '../../src/core/content/buffered-content-channel.ts';
import type { ContentChannel } from '../../src/core/content/channel.ts';
import { ReadableContentChannel } from '../../src/core/content/readable-content-channel.ts';
import { RequestDispatch } from '../../src/core/dispatch/request-dispatch.ts';
import { ResponseDispatch } from '../../src/core/dispatch/response-dispatch.ts';
import type { Content } from '../../src/core/dispatch/send-content.ts';
import { respondEmpty } from '../../src/core/handler.ts';
import { Request } from '../../src/core/request.ts';
import { Response } from '../../src/core/response.ts';
import { boom, bytes, coded, explode, Handler, isPending, Sink, turn, useKernel } from './kernel.ts';

const kernel = useKernel();

function sendRequest(target: ContentChannel, content: () => Content) {
  kernel.serve(
    new Handler((_request, responder) => {
      respondEmpty(responder, new Response(200));
      return target;
    }),
  );
  return new (class extends RequestDispatch {
    protected newRequest = () => kernel.request();
    protected override requestContent = content;
  })().dispatch();
}

function sendResponse(target: ContentChannel, content: () => Content) {
  const handler = kernel.serve(new Handler());
  kernel.connect({ handleResponse: () => target }).close();
  return new (class extends ResponseDispatch {
    protected newResponse = () => new Response(200);
    protected override responseContent = content;
  })().dispatch(handler.last.responder);
}

describe.each([
  ['a request', sendRequest],
  ['a response', sendResponse],
])('dispatching %s', (_kind, send: (target: ContentChannel, content: () => Content) => Promise<unknown>) => {
  it.each<[string, Content, string[]]>([
    ['nothing', null, []],
    ['text', 'é', ['é']],
    ['bytes', bytes('a'), ['a']],
    ['a list', ['a', bytes('b')], ['a', 'b']],
  ])('writes %s and closes in the same tick, and waits for the completions', async (_name, content, expected) => {
    const sink = new Sink('manual');
    const sent = send(sink, () => content);
    expect(sink.events).toEqual([...expected, '<close>']);
    expect(await isPending(sent)).toBe(true);
    for (const completion of sink.pending) completion.completed();
    await sent;
  });

  it('takes Node and web streams', async () => {
    for (const stream of [Readable.from(['ab']), new Blob(['ab']).stream()]) {
      const sink = new Sink();
      await send(sink, () => stream);
      expect(sink.events).toEqual(['ab', '<close>']);
    }
  });

  it('pulls from an async source only as writes complete, and stops it when one fails', async () => {
    const sink = new Sink('manual');
    const log: unknown[] = [];
    const sent = send(sink, async function* () {
      try {
        for (let i = 0; ; i++) yield String(log.push(i));
      } finally {
        log.push('stopped');
      }
    });
    await turn();
    expect(log).toEqual([0]);
    sink.next().completed();
    await turn();
    sink.next().failed(boom);
    await expect(sent).rejects.toBe(boom);
    sink.next().completed();
    await turn();
    expect(log).toEqual([0, 1, 'stopped']);
    expect(sink.events).toEqual(['1', '2', boom, '<close>']);
  });

  it('sends an iterable that is far larger than the reader would queue, whole and in order', async () => {
    const chunks = Array.from({ length: 2000 }, (_, i) => `${i},`);
    const readable = new ReadableContentChannel({ chunks: 300 });
    const sent = send(readable, () => chunks);
    expect(await readable.text()).toBe(chunks.join(''));
    await sent;
  });

  it('lets the event loop turn while an endless source feeds a reader that never waits', async () => {
    let turned = false;
    setImmediate(() => {
      turned = true;
    });
    await send(new Sink(), function* () {
      for (let i = 0; !turned && i < 100_000; i++) yield 'x';
    });
    expect(turned).toBe(true);
  });

  it('cuts the content and throws at once if the hook, the iterator or a write throws', () => {
    const [hook, iterator, write] = [new Sink(), new Sink(), Object.assign(new Sink(), { write: explode })];
    function* failing() {
      yield 'a';
      throw boom;
    }
    expect(() => send(hook, explode)).toThrow(boom);
    expect(() => send(iterator, failing)).toThrow(boom);
    expect(() => send(write, () => ['a'])).toThrow(boom);
    expect([hook.events, write.events]).toEqual(Array(2).fill([boom, '<close>']));
    expect(iterator.events).toEqual(['a', boom, '<close>']);
  });

  it('cuts the content and rejects if an async source throws', async () => {
    const sink = new Sink();
    async function* failing() {
      yield 'a';
      throw boom;
    }
    await expect(send(sink, failing)).rejects.toBe(boom);
    expect(sink.events).toEqual(['a', boom, '<close>']);
  });

  it.each([[{ a: 1 }], [7], [[null]]])('refuses %j as content, and cuts the content', (content) => {
    const sink = new Sink();
    expect(() => send(sink, () => content as never)).toThrow(coded('ILLEGAL_ARGUMENT'));
    expect(sink.events).toEqual([coded('ILLEGAL_ARGUMENT'), '<close>']);
  });

  it('causes no unhandled rejection if the client leaves and nobody awaits it', async () => {
    const unhandled = vi.fn();
    process.on('unhandledRejection', unhandled);
    onTestFinished(() => void process.off('unhandledRejection', unhandled));
    const rejectingCancel = new ReadableStream({
      pull: (controller) => controller.enqueue('a'),
      cancel: () => Promise.reject(boom),
    });
    for (const content of ['a', rejectingCancel]) {
      const readable = new ReadableContentChannel();
      void send(readable, () => content);
      await turn();
      readable.failed(new Error('The client left.'));
    }
    await turn();
    expect(unhandled).not.toHaveBeenCalled();
    expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
  });
});

describe('ResponseDispatch', () => {
  it('is made from a status or a response, and any number of chunks', async () => {
    const [sink, response] = [new Sink(), new Response(201)];
    expect(await ResponseDispatch.newInstance(204).dispatch(sink)).toBe(true);
    await ResponseDispatch.newInstance(response, 'a', bytes('b')).dispatch(sink);
    expect([sink.statuses, sink.events]).toEqual([
      [204, 201],
      ['<close>', 'a', 'b', '<close>'],
    ]);
    expect(sink.responses[1]).toBe(response);
  });

  it('can leave the writing to its caller, and copes with a null channel', async () => {
    const sink = new Sink();
    expect(ResponseDispatch.newInstance(200, 'unsent').connect(sink)).toBe(sink);
    expect(sink.events).toEqual([]);
    expect(await ResponseDispatch.newInstance(200, 'a').dispatch({ handleResponse: () => null })).toBe(true);
  });
});

describe('RequestDispatch', () => {
  it('yields the response as it arrives, without waiting for its body, which it discards by default', async () => {
    const handler = kernel.serve(new Handler());
    const dispatched = RequestDispatch.newInstance(kernel.request()).dispatch();
    expect(await isPending(dispatched)).toBe(true);
    const response = new Response(200);
    const body = ResponseDispatch.newInstance(response).connectFastWriter(handler.last.responder);
    expect(await dispatched).toBe(response);
    body.write('unwanted');
    expect(await body.close()).toBe(true);
  });

  it('releases the request, whether or not it connects', () => {
    const handler = kernel.serve(new Handler());
    const root = kernel.request();
    const unroutable = new Request(root, 'http://h/');
    expect(() => RequestDispatch.newInstance(unroutable).connect()).toThrow(coded('BINDING_NOT_FOUND'));
    void RequestDispatch.newInstance(root).connectFastWriter().close();
    respondEmpty(handler.last.responder, new Response(200));
    expect([unroutable.retainCount, root.retainCount]).toEqual([0, 0]);
  });

  it('rejects if its response handler throws', async () => {
    const handler = kernel.serve(new Handler());
    const dispatched = RequestDispatch.newInstance(kernel.request(), null, { handleResponse: explode }).dispatch();
    expect(() => handler.last.responder.handleResponse(new Response(200))).toThrow(boom);
    await expect(dispatched).rejects.toBe(boom);
  });

  it('streams through a child request and back', async () => {
    const echo = new Handler((_request, responder) => {
      const content = new BufferedContentChannel();
      content.connectTo(ResponseDispatch.newInstance(200).connect(responder));
      return content;
    });
    const proxy = new Handler((request, responder) => {
      const content = new ReadableContentChannel();
      void RequestDispatch.newInstance(new Request(request, 'http://echo/'), content, responder).dispatch();
      return content;
    });
    kernel.serve(proxy, echo);
    const body = new ReadableContentChannel();
    const dispatched = RequestDispatch.newInstance(kernel.request(), ['a', 'b'], { handleResponse: () => body });
    expect(await Promise.all([dispatched.dispatch(), body.text()])).toMatchObject([{ status: 200 }, 'ab']);
  });
});
