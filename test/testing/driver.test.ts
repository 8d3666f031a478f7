import { describe, expect, test } from 'vitest';
import { FetchHandler, type HttpRequest } from '../../src/http/public.ts';
import {
  abortContent,
  ContainerActivator,
  type ContentChannel,
  type Injector,
  ReadableContentChannel,
  Response,
  ResponseDispatch,
} from '../../src/index.ts';
import * as testing from '../../src/testing/public.ts';
import { boom, bytes, coded, Handler, Sink, useKernel } from '../core/kernel.ts';

const kernel = useKernel();

describe('TestDriver', () => {
  test('dispatchRequest yields the response and passes its content on', async () => {
    kernel.serve(new Handler((_, responder) => void ResponseDispatch.newInstance(201, 'made').dispatch(responder)));
    const sink = new Sink();
    expect((await kernel.driver.dispatchRequest('test://host/', sink)).status).toBe(201);
    expect(sink.events).toEqual(['made', '<close>']);
  });

  test('send gives status, headers and a body that is echoed as it arrives', async () => {
    const echo = kernel.serve(
      new Handler((request, responder) => {
        const content = new ReadableContentChannel();
        void ResponseDispatch.newInstance(new Response(202, { headers: request.headers }), content).dispatch(responder);
        return content;
      }),
    );
    const body = Array.from({ length: 1000 }, (_, line) => `é${line}\n`);
    const reply = await kernel.driver.send('http://host/', { headers: { 'X-Tag': 'a' }, body });
    expect([reply.status, reply.headers.getFirst('x-tag'), reply.body]).toEqual([202, 'a', body.join('')]);
    expect((echo.last.request as HttpRequest).method).toBe('POST');
  });

  test('send reaches a fetch app', async () => {
    kernel.serve(
      new FetchHandler({
        fetch: async (request) => new globalThis.Response(`${request.method} ${await request.text()}`),
      }),
    );
    expect((await kernel.driver.send('http://host/', { method: 'PUT', body: 'x' })).body).toBe('PUT x');
  });

  test('send rejects if routing fails or the response is cut', async () => {
    await expect(kernel.driver.send('test://host/')).rejects.toEqual(coded('CONTAINER_NOT_READY'));
    kernel.serve(
      new Handler(
        (_, responder) => void abortContent(responder.handleResponse(new Response(200)) as ContentChannel, boom),
      ),
    );
    await expect(kernel.driver.send('test://host/')).rejects.toBe(boom);
  });
});

describe('the leak check', () => {
  function bind(activator: ContainerActivator) {
    const handler = new Handler();
    const builder = activator.newContainerBuilder();
    builder.clientBindings('other').bind('/*', handler);
    activator.activateContainer(builder);
    return handler;
  }

  test('passes a handler that its creator never released, unless checkReleased is set', async () => {
    const [lax, strict] = [await testing.TestDriver.start(), await testing.TestDriver.start({ checkReleased: true })];
    for (const driver of [lax, strict]) bind(driver);
    await lax.close();
    await expect(strict.close()).rejects.toMatchObject({
      code: 'RESOURCE_LEAK',
      message: expect.stringMatching(/Handler: 1 reference\n.*has not called release/),
    });
  });

  test.each([true, false])(
    'with checkReleased covers what an application activates (released: %s)',
    async (releases) => {
      class App {
        constructor(readonly injector: Injector) {}
        start() {
          const handler = bind(this.injector.get(ContainerActivator));
          if (releases) handler.release();
        }
      }
      const driver = await testing.TestDriver.start({ application: App, checkReleased: true });
      expect(await driver.close().catch((error) => error.code)).toBe(releases ? undefined : 'RESOURCE_LEAK');
    },
  );
});

describe('the non-working doubles', () => {
  const request = new testing.NonWorkingRequest('test://host/');
  const responder = new testing.NonWorkingResponseHandler();

  test.each([
    () => new testing.NonWorkingRequestHandler().handleRequest(request, responder),
    () => new testing.NonWorkingClientProvider().handleTimeout(request, responder),
    () => responder.handleResponse(new Response(200)),
    () => new testing.NonWorkingContentChannel().write(bytes('x')),
    () => new testing.NonWorkingContentChannel().close(),
    () => new testing.NonWorkingContentChannel().onError(boom),
    () => new testing.NonWorkingCompletionHandler().completed(),
    () => new testing.NonWorkingCompletionHandler().failed(boom),
  ])('throw when used (%#)', (use) => {
    expect(use).toThrow(coded('UNSUPPORTED_OPERATION'));
  });

  test('can be held by a container', () => {
    const builder = kernel.driver.newContainerBuilder();
    builder.serverProviders().install(new testing.NonWorkingServerProvider());
    builder.clientBindings().bind('*://*/*', new testing.NonWorkingClientProvider());
    expect(kernel.driver.activateContainer(builder)).toBeNull();
  });

  test('include a request that is already released', () => {
    expect(() => request.refer()).toThrow(coded('ILLEGAL_STATE'));
  });
});
