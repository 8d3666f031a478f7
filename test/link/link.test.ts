import { serialize } from 'node:v8';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HttpRequest, HttpResponse } from '../../src/http/public.ts';
import { HeaderFields, ReadableContentChannel, type ResponseHandler } from '../../src/index.ts';
import { Frame, MAX_DATA_BYTES, WINDOW_BYTES } from '../../src/link/frame.ts';
import { Link } from '../../src/link/link.ts';
import { boom, bytes, coded, explode, Handler, Sink, useKernel } from '../core/kernel.ts';
import { answer, open, produce } from '../http/served.ts';
import { until } from '../support/wait.ts';
import { frame, socketPair } from './pipes.ts';

const kernel = useKernel();
const ended = (sink: Sink) => until('the content ends', () => sink.events.includes('<close>'));

async function nearEnd() {
  const [near, far] = await socketPair();
  const link = new Link(near, { side: 'executive' });
  const forwarder = kernel.serve(new Handler((request, responder) => link.forward(request, responder)));
  const call = (recipient: ResponseHandler, path = '/') => {
    using request = new HttpRequest(kernel.driver, `http://h${path}`);
    return { request, content: request.connect(recipient, forwarder) };
  };
  return { link, near, far, call };
}

async function linked(handler: Handler) {
  const end = await nearEnd();
  new Link(end.far, { side: 'isolate' }).acceptor = {
    originOf: () => kernel.driver,
    connect: (request, responder) => request.connect(responder, handler),
  };
  return end;
}

test('content and trailers cross in both directions', async () => {
  const handler = new Handler((request, responder) => {
    const content = new ReadableContentChannel();
    void content.bytes().then((all) => {
      const response = new HttpResponse(201, { statusText: 'Made' });
      const channel = responder.handleResponse(response);
      channel?.write(all);
      response.trailers = (request as HttpRequest).trailers;
      channel?.close();
    });
    return content;
  });
  const { call, link } = await linked(handler);
  const sink = new Sink();
  const text = '0123456789'.repeat(WINDOW_BYTES / 2);
  const { request, content } = call(sink);
  content.write(bytes(text));
  request.trailers = HeaderFields.fromFlat(['Sum', '7']);
  content.close();
  await ended(sink);
  expect(sink.events.join('') === `${text}<close>`).toBe(true);
  expect((sink.responses[0] as HttpResponse).trailers?.toFlat()).toEqual(['Sum', '7']);
  expect(link.inFlight).toBe(0);
});

test('large requests wait outside a full pipe, and all go on when it has room, though one of them has left', async () => {
  const { call, link, near, far } = await nearEnd();
  const body = Buffer.alloc(2 * WINDOW_BYTES, '0123456');
  const calls = Array.from({ length: 64 }, () => {
    const sink = new Sink();
    const { request, content } = call(sink);
    const unwatched = { completed() {}, failed() {} };
    content.write(body, unwatched);
    content.close(unwatched);
    return { request, sink };
  });
  // Each sends one piece at most, where its window would allow two.
  expect(near.writableLength).toBeGreaterThan(0);
  expect(near.writableLength).toBeLessThan(calls.length * (MAX_DATA_BYTES + 1024));

  calls.splice(-2, 1)[0]?.request.cancel(boom);
  const comparing = new Handler((_, responder) => {
    const content = new ReadableContentChannel();
    const reply = (text: string) => void answer(responder, text);
    void content.bytes().then(
      (all) => reply(String(body.equals(all))),
      () => reply('cut'),
    );
    return content;
  });
  new Link(far, { side: 'isolate' }).acceptor = {
    originOf: () => kernel.driver,
    connect: (request, responder) => request.connect(responder, comparing),
  };
  for (const { sink } of calls) await ended(sink);
  expect(calls.map(({ sink }) => sink.events.join(''))).toEqual(calls.map(() => 'true<close>'));
  expect(link.inFlight).toBe(0);
});

test('a stalled stream stops at its window, stalls no other, and resumes', async () => {
  const total = 4 * WINDOW_BYTES;
  const producers: { sent: number }[] = [];
  const { call } = await linked(
    new Handler((_, responder) => void producers.push(produce(open(responder), total)) ?? null),
  );
  const [stalled, flowing] = [new ReadableContentChannel(), new ReadableContentChannel()];
  for (const content of [stalled, flowing]) call({ handleResponse: () => content }).content.close();
  expect((await flowing.bytes()).length).toBe(total);
  expect(producers[0]?.sent).toBeLessThanOrEqual(WINDOW_BYTES + 64 * 1024);
  expect((await stalled.bytes()).length).toBe(total);
});

test('cancelling resets both ends, and the upload does not look whole', async () => {
  const [upload, sink] = [new Sink(), new Sink()];
  const { call } = await linked(
    new Handler((request, responder) => {
      request.onCancel(() => answer(responder, 'late'));
      return upload;
    }),
  );
  const { request, content } = call(sink);
  content.write(bytes('half'));
  request.cancel();
  content.close();
  await ended(upload);
  expect(upload.events).toEqual(['half', coded('CANCELLED'), '<close>']);
  expect(sink.statuses).toEqual([499]);
});

test('a recipient that cancels as it takes the response has its channel closed', async () => {
  const { call } = await linked(new Handler((_, responder) => answer(responder, 'x')));
  const sink = new Sink();
  const made = call({ handleResponse: () => (made.request.cancel() as undefined) ?? sink });
  made.content.close();
  await ended(sink);
  expect(sink.events).toEqual([coded('CANCELLED'), '<close>']);
});

test('when the other end dies, a begun response is cut and the rest get 502, whatever one recipient throws', async () => {
  const { call, far } = await nearEnd();
  const [begun, waiting, later] = [new Sink(), new Sink(), new Sink()];
  for (const recipient of [begun, { handleResponse: () => ({ write: explode, close: explode }) }, waiting])
    call(recipient).content.close();
  far.end(Buffer.concat([frame(Frame.Response, 3, '[200,null,[],null]'), frame(Frame.Data, 3, 'half')]));
  await ended(waiting);
  call(later).content.close();
  expect(begun.events).toEqual(['half', coded('PEER_DEAD'), '<close>']);
  expect([...waiting.statuses, ...later.statuses]).toEqual([502, 502]);
  expect(kernel.takeFaults()).toContainEqual(expect.objectContaining({ error: boom }));
});

test.each([
  ['text', bytes('listening on port 3000\n')],
  ['content before a head', frame(Frame.Data, 3, 'x')],
  ['an end before a head', frame(Frame.End, 3)],
  ['a head that is none', frame(Frame.Response, 3, '[200,{},[],null]')],
  ['credit that is no number', frame(Frame.Credit, 3, 'much')],
  ['unearned credit', frame(Frame.Credit, 3, '1')],
  ['a stream of the wrong side', frame(Frame.Open, 5, '[]')],
  ['a message that is none', frame(Frame.Message, 0, serialize({ kind: 'message' }))],
])('%s closes that link only, with a 502', async (_, garbage) => {
  const sound = await linked(new Handler((_request, responder) => answer(responder, 'fine')));
  const { call, far, link } = await nearEnd();
  const [lost, other] = [new Sink(), new Sink()];
  call(lost).content.close();
  far.write(garbage);
  await ended(lost);
  sound.call(other).content.close();
  await ended(other);
  expect([link.isOpen, lost.statuses, other.statuses]).toEqual([false, [502], [200]]);
});

test('whatever frames come, a request gets one response, closed once', async () => {
  const payload = fc.oneof(
    fc.constantFrom('', '[200,null,[],null]', '["a","b"]', '{"message":{"toString":1}}'),
    fc.json(),
  );
  const frames = fc.array(fc.tuple(fc.integer({ min: 1, max: 9 }), fc.constantFrom(2, 3, 3, 3), payload));
  const property = fc.asyncProperty(frames, async (sent) => {
    const { call, far, link } = await nearEnd();
    const sink = new Sink();
    call(sink).content.close();
    far.resume().end(Buffer.concat(sent.map((parts) => frame(...parts))));
    await until('the link closes', () => !link.isOpen);
    expect(sink.responses).toHaveLength(1);
    expect(sink.events.filter((event) => event === '<close>')).toHaveLength(1);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
