import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { adminOf } from '../support/admin.ts';
import { type Host, probe, Sandbox, until, VARIANTS, type Variant } from '../support/index.ts';

const FRONT = {
  '/call': `async ({ url }) => {
    const response = await fetch('http://' + url.searchParams.get('to'));
    return response.status + ' ' + await response.text();
  }`,
  '/relay': `async ({ url, body }) =>
    (await fetch('http://' + url.searchParams.get('to'), { method: 'POST', body, duplex: 'half' })).body`,
  '/wait': `({ url }) => fetch('http://' + url.searchParams.get('to')).then(() => 'answered', () => {
    note('rejected ' + url.searchParams.get('id'));
    return 'rejected';
  })`,
  '/afterwards': `({ url }) => {
    const call = () => fetch('http://' + url.searchParams.get('to')).then(({ status }) => status, String)
      .then((outcome) => note('afterwards ' + url.searchParams.get('id') + ' ' + outcome));
    setImmediate(call);
    setTimeout(call, 1);
    setTimeout(call, 30);
    return 'done';
  }`,
};
const BACK = {
  '/echo': `({ body }) => {
    const chunks = body[Symbol.asyncIterator]();
    return new ReadableStream({ async pull(controller) {
      const { done, value } = await chunks.next();
      done ? controller.close() : controller.enqueue(value);
    } });
  }`,
  '/hang': `({ url, signal }) => new Promise((resolve) => {
    note('hanging ' + url.search);
    signal.addEventListener('abort', () => resolve(note('aborted ' + url.search) ?? ''));
  })`,
  '/endless': `({ url }) => new ReadableStream({
    start: (controller) => controller.enqueue(Buffer.from('first')),
    cancel() { note('cancelled ' + url.search); throw new Error('cancel() rejects'); },
  })`,
};

const idOf = ({ model, isolation }: Variant) => `${model}-${isolation}`;
const sandbox = new Sandbox();
const admin = adminOf(sandbox);
let host: Host;

beforeAll(async () => {
  host = await sandbox.serve();
  const uses = VARIANTS.map((variant) => `back-${idOf(variant)}`);
  const front = (variant) => ({
    name: `front-${idOf(variant)}`,
    routes: FRONT,
    settings: { uses, bind: `/${idOf(variant)}/*`, stripPrefix: true },
  });
  const back = (variant) => ({ name: `back-${idOf(variant)}`, routes: BACK, settings: { bind: [] } });
  await admin.deploy(...VARIANTS.flatMap((variant) => [probe(variant, front(variant)), probe(variant, back(variant))]));
});
afterAll(() => sandbox.close());

describe.each(VARIANTS.flatMap((from) => VARIANTS.map((to) => [idOf(from), idOf(to)])))('%s calls %s', (from, to) => {
  const id = `${from}.${to}`;
  const via = (route, path = '/') => `/${from}/${route}?id=${id}&to=back-${to}.internal${path}?${id}`;

  test('and gets the answer', async () => {
    expect(await host.text(via('call'))).toBe('200 v1');
  });

  test('and streams both ways at once', async () => {
    const { readable: body, writable } = new TransformStream();
    const upload = writable.getWriter();
    void upload.write(Buffer.from('one'));
    const url = `http://127.0.0.1:${host.port}${via('relay', '/echo')}`;
    const chunks = (await fetch(url, { method: 'POST', body, duplex: 'half' })).body[Symbol.asyncIterator]();
    expect(Buffer.from((await chunks.next()).value).toString()).toBe('one');
    void upload.write(Buffer.alloc(1 << 20, 'x'));
    void upload.close();
    expect((await text(chunks)).length).toBe(1 << 20);
  });

  test('and both hear of a client that leaves before the headers', async () => {
    const client = new AbortController();
    const asked = fetch(`http://127.0.0.1:${host.port}${via('wait', '/hang')}`, { signal: client.signal });
    await sandbox.noted(`hanging ?${id}`);
    client.abort();
    await expect(asked).rejects.toThrow();
    await sandbox.noted(`aborted ?${id}`);
    await sandbox.noted(`rejected ${id}`);
  });

  test('and the callee hears of a client that leaves in mid-body', async () => {
    (await host.open(via('relay', '/endless'))).destroy();
    await sandbox.noted(`cancelled ?${id}`);
  });

  test('just after it has answered', async () => {
    await host.text(via('afterwards'));
    const outcomes = () => sandbox.notes().filter((note) => note.startsWith(`afterwards ${id} `));
    await until('all three calls have ended', () => outcomes().length === 3);
    expect(outcomes()).toEqual(Array(3).fill(`afterwards ${id} 200`));
  });
});

test('an app with no binding cannot be reached from outside, whatever the request says', async () => {
  const name = 'back-fetch-process.internal';
  const asked = [name, `${name}:80`, name.toUpperCase()].map((value) => host.ask('/', { headers: { host: value } }));
  const answers = await Promise.all([...asked, host.ask(`http://${name}/`)]);
  expect(answers.map(({ status }) => status)).toEqual([404, 404, 404, 404]);
});

test('an app that another uses cannot be removed', async () => {
  await expect(admin.change('remove', { name: 'back-fetch-inline' })).rejects.toMatchObject({
    code: 'APP_IN_USE',
    message: expect.stringContaining('front-fetch-inline'),
  });
});

test('after all that, nothing is in flight and nothing has crashed', async () => {
  const troubled = async () => (await admin.status()).apps.filter((app) => app.inFlight > 0 || app.restarts > 0);
  await expect.poll(troubled, { timeout: 20_000 }).toEqual([]);
});
