import { expect, test } from 'vitest';
import { HttpRequest } from '../../src/http/public.ts';
import {
  abortContent,
  type ContentChannel,
  HeaderFields,
  ReadableContentChannel,
  type RequestHandler,
  Response,
  ResponseDispatch,
} from '../../src/index.ts';
import { MockBindingSet, NonWorkingClientProvider, Recorder } from '../../src/testing/public.ts';
import { boom, coded, explode, Handler, useKernel } from '../core/kernel.ts';

const kernel = useKernel();

function serve(set: MockBindingSet | Recorder, client: RequestHandler = new NonWorkingClientProvider(), when?) {
  const proxy = new Handler((request, responder) => {
    const { method, headers, uri } = request as HttpRequest;
    const child = new HttpRequest(request, `http://upstream${uri.path}`, { method, headers });
    try {
      return child.connect(responder);
    } finally {
      child.release();
    }
  });
  const builder = kernel.driver.newContainerBuilder();
  builder.serverBindings().bind('http://*/*', proxy);
  builder.clientBindings().bind('http://upstream/*', client);
  set.install(builder);
  builder.modules().install(set.selector(when));
  kernel.driver.activateContainer(builder);
}

/** Answers with a count and the content that it got, after a byte that is not UTF-8. */
function upstream() {
  let count = 0;
  return new Handler((_, responder) => {
    const content = new ReadableContentChannel();
    const response = new Response(201, { headers: new HeaderFields({ 'Set-Cookie': ['a', 'b'] }) });
    void content
      .text()
      .then((text) =>
        ResponseDispatch.newInstance(response, Uint8Array.of(255), `${++count}${text}`).dispatch(responder),
      );
    return content;
  });
}

const send = (path: string, options?) => kernel.driver.send(`http://host${path}`, options);

test('child requests get the most specific canned answer, and are listed', async () => {
  const mocks = new MockBindingSet()
    .answer('http://upstream/*', { status: 404 })
    .answer('http://upstream/echo', async ({ body }) => ({ headers: { 'X-Mock': '1' }, body: body.toUpperCase() }));
  serve(mocks);
  const reply = await send('/echo', { body: 'abc' });
  expect([reply.status, reply.headers.getFirst('x-mock'), reply.body]).toEqual([200, '1', 'ABC']);
  expect((await send('/other')).status).toBe(404);
  expect(mocks.calls).toMatchObject([
    { method: 'POST', uri: 'http://upstream/echo', body: 'abc' },
    { method: 'GET', uri: 'http://upstream/other', body: '' },
  ]);
});

test('a call with no answer gets 501, and one whose answer throws gets 500', async () => {
  serve(new MockBindingSet().answer('http://upstream/bad', explode));
  expect(await send('/new')).toMatchObject({ status: 501, body: expect.stringContaining('http://upstream/new') });
  expect(await send('/bad')).toMatchObject({ status: 500, error: boom });
});

test('the selector decides for each root request', async () => {
  serve(new MockBindingSet().answer('*://*/*', { status: 200 }), upstream(), (_, origin) =>
    origin.headers.has('x-mock'),
  );
  expect([(await send('/', { headers: { 'X-Mock': '1' } })).status, (await send('/')).status]).toEqual([200, 201]);
});

test('a recording replays byte for byte, by method, URI and body, with equal calls in order', async () => {
  const recorder = new Recorder();
  const play = async () => {
    const replies = [];
    for (const body of ['a', 'b', 'a']) replies.push(await send('/', { body, headers: { Authorization: 'secret' } }));
    return replies.map(({ status, headers, bytes }) => [
      status,
      headers.entries(),
      Buffer.from(bytes).toString('latin1'),
    ]);
  };
  serve(recorder, upstream());
  const live = await play();
  expect(live.map(([, , body]) => body)).toEqual(['ÿ1a', 'ÿ2b', 'ÿ3a']);
  const saved = JSON.stringify(recorder.recording);
  expect(saved).not.toContain('secret');

  serve(new MockBindingSet().replay(JSON.parse(saved)));
  expect(await play()).toEqual(live);
  expect((await send('/', { body: 'a' })).body).toContain('3a');
  expect((await send('/', { body: 'c' })).status).toBe(501);
  expect((await send('/', { body: 'a', method: 'PUT' })).status).toBe(501);
});

test('a cut response is not recorded', async () => {
  const recorder = new Recorder();
  serve(
    recorder,
    new Handler(
      (_, responder) => void abortContent(responder.handleResponse(new Response(200)) as ContentChannel, boom),
    ),
  );
  await expect(send('/')).rejects.toBe(boom);
  expect(recorder.recording.exchanges).toEqual([]);
});

test.each([null, 'text', { version: 2, exchanges: [] }, { version: 1, exchanges: [null] }])(
  '%j is refused as a recording',
  (value) => {
    expect(() => new MockBindingSet().replay(value)).toThrow(coded('ILLEGAL_ARGUMENT'));
  },
);
