import { createServer } from 'node:http';
import { expect, it, vi } from 'vitest';
import { HttpFilters, NodeServerHandler } from '../../src/http/public.ts';
import { AsyncRequestHandler, Key } from '../../src/index.ts';
import { boom, coded, explode, Handler } from '../core/kernel.ts';
import { useServer } from '../http/served.ts';
import { Client, until } from '../support/index.ts';

const { kernel, listen } = useServer();

const mark = (name) => (message) => message.headers.add('X-Marks', name);
const showMarks = () => new AsyncRequestHandler((request) => request.headers.get('x-marks')?.join() ?? 'none');

async function serve(options, handler = showMarks()) {
  return new Client((await listen(handler, { filters: new HttpFilters(options) })).server.port);
}

it('runs the chain of the best pattern in order, else the default', async () => {
  const client = await serve({
    request: { 'http://*/a/*': [mark('a')], 'http://*/a/b/*': [mark('b1'), mark('b2')] },
    defaultRequest: [mark('default')],
    response: { 'http://*/a/*': [mark('1'), mark('2')] },
  });
  expect(await client.ask('/x/..//a/b/')).toMatchObject({ body: 'b1,b2', headers: { 'x-marks': '1, 2' } });
  expect([await client.text('/a/'), await client.text('/')]).toEqual(['a', 'default']);
});

it('ends the chain at a reply, skips the handler, discards the body and filters the reply', async () => {
  const [later, handler] = [vi.fn(), new Handler()];
  const refuse = () => ({ status: 401, content: 'no' });
  const client = await serve({ defaultRequest: [refuse, later], defaultResponse: [mark('r')] }, handler);
  for (const body of ['x'.repeat(200_000), 'x']) {
    const answer = await client.ask('/', { method: 'POST', body });
    expect(answer).toMatchObject({ status: 401, body: 'no', headers: { 'x-marks': 'r' } });
  }
  expect([later.mock.calls, handler.calls, client.connections]).toEqual([[], [], 1]);
});

it('answers 403 in strict mode where there is no request chain', async () => {
  const client = await serve({ strict: true, request: { 'http://*/open': [] } });
  expect([(await client.ask('/open')).status, (await client.ask('/other')).status]).toEqual([200, 403]);
});

it('filters a 504, but not the 404 of a request that nothing is bound to', async () => {
  const handler = new Handler();
  const limit = (request) => void Object.assign(request, { timeout: 5 });
  const client = await serve({ defaultRequest: [limit], defaultResponse: [mark('r')] }, handler);
  const answer = client.ask();
  await until('the handler is called', () => handler.calls.length);
  kernel.timer.advance(5);
  expect(await answer).toMatchObject({ status: 504, headers: { 'x-marks': 'r' } });
  kernel.driver.activateContainer(kernel.driver.newContainerBuilder());
  const { status, headers } = await client.ask();
  expect([status, headers['x-marks']]).toEqual([404, undefined]);
});

it.each([
  ['a request filter throws', { defaultRequest: [explode] }, boom],
  ['a response filter throws', { defaultResponse: [explode] }, boom],
  ['a filter is async', { defaultRequest: [async () => 401] }, coded('ILLEGAL_ARGUMENT')],
  ['a filter returns false', { defaultRequest: [() => false] }, coded('ILLEGAL_ARGUMENT')],
])('answers 500, with nothing of the real response, if %s', async (_name, options, error) => {
  const { status, body } = await (await serve(options)).ask();
  expect([status, body.includes('none')]).toEqual([500, false]);
  expect(kernel.takeFaults()).toMatchObject([{ error }]);
});

it('changes with the container, and fails closed on one that has no filters', async () => {
  const filters = new Key<HttpFilters>('Filters');
  const client = new Client((await listen(showMarks(), { filters })).server.port);
  expect((await client.ask()).status).toBe(500);
  expect(kernel.takeFaults()).toMatchObject([{ error: coded('DEPENDENCY_MISSING') }]);
  for (const name of ['one', 'two']) {
    const builder = kernel.driver.newContainerBuilder();
    builder.serverBindings().bind('http://*/*', showMarks());
    builder.modules().install((binder) => binder.value(filters, new HttpFilters({ defaultRequest: [mark(name)] })));
    kernel.driver.activateContainer(builder);
    expect(await client.text()).toBe(name);
  }
});

it('changes the heads that a node:http server reads and writes, and leaves its chunks whole', async () => {
  const app = createServer((request, response) => {
    response.write('marks: ');
    response.end(`${request.headers['x-marks']}`);
  });
  const options = { request: { 'http://*/in': [mark('in')] }, response: { 'http://*/out': [mark('out')] } };
  const client = await serve(options, new NodeServerHandler(app, { borrow: true }));
  expect([await client.text('/'), await client.text('/in')]).toEqual(['marks: undefined', 'marks: in']);
  expect(await client.ask('/out')).toMatchObject({ body: 'marks: undefined', headers: { 'x-marks': 'out' } });
});
