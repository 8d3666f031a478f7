import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gzipSync } from 'node:zlib';
import { Response as UndiciResponse } from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { HttpFilters, type HttpRequest, HttpRequestHandler, HttpServer } from '../../src/http/public.ts';
import { ReadableContentChannel, sendRequest } from '../../src/index.ts';
import { boom, bytes, Completion, coded, Handler, Sink, turn, useKernel } from '../core/kernel.ts';

const kernel = useKernel();

async function serve(handle, options = {}) {
  kernel.serve(new HttpRequestHandler(handle));
  const server = new HttpServer(kernel.driver, options);
  await server.start();
  onTestFinished(() => server.abort());
  return server.url;
}

/** A stream that says `first`, if anything, and then stays silent. */
function silent(first?: string) {
  const cancel = vi.fn();
  return {
    cancel,
    stream: new ReadableStream({ start: (controller) => first && controller.enqueue(bytes(first)), cancel }),
  };
}

describe('a standard Response as a reply', () => {
  it.each([Response, UndiciResponse])('keeps its status, status text, type and each cookie (%#)', async (Class) => {
    const cookies = ['a=1; Expires=Thu, 01 Jan 2099 00:00:00 GMT', 'b=2'];
    const headers = cookies.map((cookie): [string, string] => ['Set-Cookie', cookie]);
    const answer = await fetch(await serve(() => Class.json({ a: 1 }, { status: 201, statusText: 'Made', headers })));
    expect([answer.status, answer.statusText, answer.headers.get('content-type')]).toEqual([
      201,
      'Made',
      'application/json',
    ]);
    expect([answer.headers.getSetCookie(), await answer.json()]).toEqual([cookies, { a: 1 }]);
  });

  it('may have no body', async () => {
    expect((await fetch(await serve(() => new Response(null, { status: 204 })))).status).toBe(204);
    const moved = await fetch(await serve(() => Response.redirect('http://localhost/new', 308)), {
      redirect: 'manual',
    });
    expect([moved.status, moved.headers.get('location'), await moved.text()]).toEqual([
      308,
      'http://localhost/new',
      '',
    ]);
  });

  it('streams the request’s content back', async () => {
    const body = 'é'.repeat(500_000);
    const url = await serve((_, content) => new Response(content.toWebStream()));
    expect(await (await fetch(url, { method: 'POST', body })).text()).toBe(body);
  });

  it('sends its headers before the first chunk, and is cancelled when the client leaves', async () => {
    const { stream, cancel } = silent();
    const answer = await fetch(await serve(() => new Response(stream)));
    await answer.body.cancel();
    await vi.waitFor(() => expect(cancel).toHaveBeenCalledOnce());
  });

  it('is cancelled after a HEAD', async () => {
    const { stream, cancel } = silent();
    expect((await fetch(await serve(() => new Response(stream)), { method: 'HEAD' })).status).toBe(200);
    await vi.waitFor(() => expect(cancel).toHaveBeenCalledOnce());
  });

  it('arrives cut if its stream fails', async () => {
    let controller: ReadableStreamDefaultController;
    const stream = new ReadableStream({
      start(given) {
        controller = given;
      },
    });
    const answer = await fetch(await serve(() => new Response(stream)));
    controller.error(boom);
    await expect(answer.text()).rejects.toThrow();
    expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
  });

  it('can be passed on from fetch(), which has decoded it', async () => {
    const upstream = createServer((_, response) =>
      response.setHeader('Content-Encoding', 'gzip').end(gzipSync('plain')),
    );
    await once(upstream.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void upstream.close());
    const answer = await fetch(
      await serve(() => fetch(`http://127.0.0.1:${(upstream.address() as AddressInfo).port}`)),
    );
    expect([answer.headers.get('content-encoding'), await answer.text()]).toEqual([null, 'plain']);
  });

  it('gives 500, with the reason, if it was sent before or is Response.error()', async () => {
    const shared = new Response('once');
    const url = await serve(({ target }) => (target === '/error' ? Response.error() : shared));
    expect(await (await fetch(url)).text()).toBe('once');
    for (const path of ['/', '/error']) expect((await fetch(url + path)).status).toBe(500);
    expect(kernel.takeFaults().map(({ error }) => (error as Error).message)).toEqual([
      expect.stringContaining('already been read'),
      expect.stringContaining('no status'),
    ]);
  });

  it('can come from a filter', async () => {
    const filters = new HttpFilters({ request: { '/admin/*': [() => Response.json('no', { status: 403 })] } });
    const answer = await fetch(`${await serve(() => 200, { filters })}/admin/users`);
    expect([answer.status, await answer.json()]).toEqual([403, 'no']);
  });

  it('is recognised without loading Node’s fetch', () => {
    const program = `
      const { AsyncRequestHandler } = await import('hotberth');
      const driver = await (await import('hotberth/testing')).TestDriver.start();
      const builder = driver.newContainerBuilder();
      builder.serverBindings().bind('/*', new AsyncRequestHandler(() => ({ json: 1 })));
      driver.activateContainer(builder);
      console.log((await driver.send('http://host/')).body, process.moduleLoadList.some((name) => /undici/.test(name)));`;
    const args = ['--input-type=module', '-e', program];
    expect(execFileSync(process.execPath, args, { encoding: 'utf8', env: {} })).toBe('1 false\n');
  });
});

it('a silent web stream given as content is cancelled when the client leaves', async () => {
  const { stream, cancel } = silent('first');
  await (await fetch(await serve(() => ({ content: stream })))).body.cancel();
  await vi.waitFor(() => expect(cancel).toHaveBeenCalledOnce());
});

it('a JSON reply is application/json unless it names a type', async () => {
  const url = await serve(({ target }) => ({
    json: [],
    headers: target === '/' ? {} : { 'content-type': 'a/b+json' },
  }));
  const types = await Promise.all(
    ['/', '/own'].map(async (path) => (await fetch(url + path)).headers.get('content-type')),
  );
  expect(types).toEqual(['application/json', 'a/b+json']);
});

describe('HttpRequestHandler', () => {
  it('gives its function, or a subclass, the request that the server made', async () => {
    const url = await serve(({ method, target, connection }) => `${method} ${target} ${connection.remoteAddress}`);
    expect(await (await fetch(`${url}/a?b`, { method: 'PUT' })).text()).toBe('PUT /a?b 127.0.0.1');
    class Method extends HttpRequestHandler {
      override handle = (request: HttpRequest) => request.method;
    }
    kernel.serve(new Method({ concurrency: 1 }));
    expect(await (await fetch(url, { method: 'DELETE' })).text()).toBe('DELETE');
  });

  it('presents a plain request as a GET with its headers, context, binding, deadline and content', async () => {
    kernel.serve(
      new HttpRequestHandler(async ({ method, headers, context, bindingMatch, timeRemaining }, content) => ({
        json: [
          method,
          headers.getFirst('a'),
          context.get('b'),
          bindingMatch.pathGroups,
          timeRemaining,
          await content.text(),
        ],
      })),
    );
    const request = kernel.request('http://host/path');
    request.headers.add('a', '1');
    request.context.set('b', 2);
    request.timeout = 300;
    const answer = await sendRequest(request, 'text');
    expect(JSON.parse(await answer.content.text())).toEqual(['GET', '1', 2, ['path'], 300, 'text']);
  });

  it('times a plain request out with one response', async () => {
    kernel.serve(new HttpRequestHandler(({ signal }) => once(signal, 'abort').then(() => 200), { timeout: 100 }));
    const sink = new Sink();
    kernel.connect(sink).close();
    await turn();
    kernel.timer.advance(100);
    await turn();
    expect(sink.statuses).toEqual([504]);
  });
});

it('a write through the kernel after failed() is refused: its completion hears why, or else a fault does', () => {
  const content = new ReadableContentChannel();
  const handler = kernel.serve(new Handler(() => content));
  const channel = kernel.connect(new Sink());
  content.failed(boom);
  const completion = new Completion();
  channel.write(bytes('a'), completion);
  channel.write(bytes('b'));
  channel.close(completion);
  expect([completion.outcomes, content.available]).toEqual([[boom, boom], 0]);
  expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
  expect(() => content.failed(boom)).toThrow(coded('ILLEGAL_STATE'));
  handler.handleTimeout(handler.last.request, handler.last.responder);
});
