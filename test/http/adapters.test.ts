import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import { describe, expect, test } from 'vitest';
import { type FetchApp, FetchHandler, NodeServerHandler } from '../../src/http/public.ts';
import { Request } from '../../src/index.ts';
import { boom, coded, explode, Sink } from '../core/kernel.ts';
import { until } from '../support/wait.ts';
import { useServer } from './served.ts';

const { kernel, listen } = useServer();

const FORGED = 'HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nforged';

describe('NodeServerHandler', () => {
  const serve = async (app: RequestListener) => (await listen(new NodeServerHandler(createServer(app)))).client();

  test('carries Expect, content and trailers both ways, on one socket for each client', async () => {
    const sockets = new Set();
    const client = await serve((request, response) => {
      sockets.add(request.socket);
      response.writeHead(201, 'Made').flushHeaders();
      request.on('end', () => response.addTrailers({ Echo: `${request.trailers.sum}` })).pipe(response);
    });
    for (const text of ['a', 'b']) {
      client.request('POST /', 'Expect: 100-continue', 'Transfer-Encoding: chunked');
      expect((await client.head()).status).toBe(100);
      client.write(`1\r\n${text}\r\n0\r\nSum: 7\r\n\r\n`);
      expect(await client.response()).toMatchObject({ line: 'HTTP/1.1 201 Made', body: text, trailers: ['Echo: 7'] });
    }
    expect(sockets.size).toBe(1);
  });

  test('answers 502 for an app that writes what is not HTTP, and says so', async () => {
    const cuts = [];
    const handler = new NodeServerHandler(createServer(({ socket }) => socket.write('not HTTP\r\n\r\n')));
    const { client } = await listen(handler, { onCut: ({ reason }) => cuts.push(reason) });
    expect((await client().request('GET /').response()).status).toBe(502);
    expect(cuts).toMatchObject([{ code: 'UPSTREAM_FAILED' }]);
  });

  test('closes the connection of an app that drops its socket, and answers a caller without one with 502', async () => {
    const client = await serve(({ socket }) => socket.destroy());
    expect(await client.request('GET /').rest()).toBe('');
    expect((await kernel.driver.send('http://host/')).status).toBe(502);
  });

  test('a caller does not wait behind the unfinished response of another, or get its excess', async () => {
    let liar: ServerResponse | undefined;
    const app = createServer(({ url }, response) => {
      if (url === '/feed') response.flushHeaders();
      else if (url === '/liar') {
        liar = response.setHeader('Content-Length', 2);
        response.write('ab');
      } else {
        liar?.end(FORGED);
        setImmediate(() => response.end('own'));
      }
    });
    await listen(new NodeServerHandler(app));
    const { driver } = kernel;
    expect((await driver.send('http://host/feed', { method: 'HEAD' })).status).toBe(200);
    expect((await driver.send('http://host/liar')).body).toBe('ab');
    expect((await driver.send('http://host/')).body).toBe('own');
  });

  test("what is written past a response's end is not taken for the next on its connection", async () => {
    let liar: ServerResponse | undefined;
    const client = await serve((_, response) => {
      if (liar !== undefined) return void liar.end(FORGED);
      liar = response.setHeader('Content-Length', 2);
      response.write('ab');
    });
    expect((await client.request('GET /').response()).body).toBe('ab');
    expect((await client.request('GET /').response()).status).toBe(502);
  });

  test('with borrow, a throw fails only its request', async () => {
    const app = createServer(({ url }, response) => {
      response.setHeader('Content-Length', 2);
      if (url === '/throw') explode();
      response.end('ok');
    });
    const client = (await listen(new NodeServerHandler(app, { borrow: true }))).client();
    expect((await client.request('GET /throw').response()).status).toBe(500);
    expect((await client.request('GET /').response()).body).toBe('ok');
    expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
  });

  test('closes a socket that the app has ended', async () => {
    let closed: Promise<unknown> | undefined;
    const client = await serve(({ socket }) => {
      closed = once(socket.end('HTTP/1.1 200 OK\r\n\r\nto the end'), 'close');
    });
    expect((await client.request('GET /').response()).body).toBe('to the end');
    expect(await closed).toEqual([false]);
  });

  test('cuts the response of an app that drops its socket', async () => {
    const client = await serve((_, response) => response.write('abc', () => response.destroy()));
    await client.request('GET /').head();
    expect(await client.rest()).toBe('3\r\nabc\r\n');
  });

  test.each(['a\r\nInjected: 1', 'a\u010d\u010aInjected: 1'])(
    'answers 500 in place of sending the header %j',
    (value) => {
      kernel.serve(new NodeServerHandler(createServer(explode))).release();
      const sink = new Sink();
      using request = kernel.request();
      request.headers.add('X', value);
      request.connect(sink).close();
      expect(sink.statuses).toEqual([500]);
    },
  );

  test('lets other work run while an app writes without end to a recipient that discards', async () => {
    let isOver = false;
    const chunk = Buffer.alloc(65_536);
    const app = createServer((_, response) => {
      const pour = () => (isOver ? response.end() : response.write(chunk) && pour());
      response.on('drain', pour);
      pour();
      setImmediate(() => (isOver = true));
    });
    kernel.serve(new NodeServerHandler(app)).release();
    const closed = new Promise<void>((resolve) => {
      const sink = {
        write: (_, completion) => completion?.completed(),
        close: (completion) => resolve(completion?.completed()),
      };
      using request = new Request(kernel.driver, 'http://host/');
      request.connect({ handleResponse: () => sink }).close();
    });
    await closed;
    expect(isOver).toBe(true);
  });

  test('closes the channel of a recipient that cancels as it takes the response', async () => {
    kernel.serve(new NodeServerHandler(createServer((_, response) => response.end('x')))).release();
    const sink = new Sink();
    using request = kernel.request();
    request.connect({ handleResponse: () => (request.cancel() as undefined) ?? sink }).close();
    await until('the content ends', () => sink.events.length);
    expect(sink.events).toEqual([coded('CANCELLED'), '<close>']);
  });
});

describe.each([false, true])('FetchHandler, lazy: %s', (lazy) => {
  const serve = async (fetch: FetchApp['fetch']) => (await listen(new FetchHandler({ fetch }, { lazy }))).client();

  test('streams both ways at once', async () => {
    const client = await serve((request) => new Response(request.body));
    await client.request('POST /', 'Content-Length: 2').head();
    expect(await client.write('a').chunk()).toBe('a');
    expect(await client.write('b').chunk()).toBe('b');
    expect(await client.chunk()).toBe('');
  });

  test.each([
    ["POST /a?b='", 'POST http://shop.example:81/a?b=%27'],
    ['GET http://other/x', 'GET http://other/x'],
    ['TRACE /', 'TRACE http://shop.example:81/'],
  ])('shows %s as it was meant, and drops a body that is not read', async (line, seen) => {
    const client = await serve(({ method, url }) => new Response(`${method} ${url}`));
    expect((await client.request(line, 'Content-Length: 1').write('x').response()).body).toBe(seen);
  });

  test('serves a Host that no URL can hold, under the address of the server', async () => {
    const client = await serve((request) => new Response(`${request.clone().url} ${request.headers.get('host')}`));
    const { body } = await client.write('GET /a?b HTTP/1.1\r\nHost: web.1\r\n\r\n').response();
    expect(body).toBe(`http://127.0.0.1:${client.socket.remotePort}/a?b web.1`);
  });

  test.each([explode, () => Promise.reject(boom), () => 'text'])('answers 500 for a failing app (%#)', async (app) => {
    const client = await serve(app as never);
    expect((await client.request('GET /').response()).status).toBe(500);
    expect(kernel.takeFaults()).toHaveLength(1);
  });

  test('cancels the body and aborts the signal when the client leaves', async () => {
    let aborted = false;
    const client = await serve((request) => {
      const cancel = async () => {
        aborted = await until('the signal fires', () => request.signal.aborted);
        throw boom;
      };
      return new Response(new ReadableStream({ cancel }));
    });
    await client.request('GET /').head();
    client.close();
    expect(await until('the body is cancelled', () => aborted)).toBe(true);
  });
});
