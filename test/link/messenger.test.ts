import { expect, test } from 'vitest';
import { HotberthError } from '../../src/index.ts';
import { Link } from '../../src/link/link.ts';
import { coded, useKernel } from '../core/kernel.ts';
import { socketPair } from './pipes.ts';

const kernel = useKernel();
const never = () => new Promise(() => {});

async function messengers() {
  const [near, far] = await socketPair();
  const { timer } = kernel;
  return {
    here: new Link(near, { side: 'executive', timer }).messenger,
    there: new Link(far, { side: 'isolate', timer }).messenger,
    far,
  };
}

test('a reply is the value or the failure of the handler', async () => {
  const { here, there } = await messengers();
  there.on('echo', (value) => value);
  there.on('coded', () => Promise.reject(new HotberthError('BAD_ENV', 'No.', { cause: new RangeError('why') })));
  there.on('odd', () => Promise.reject(Object.create(null)));
  const value = new Map([[1n, new Date(5)]]);
  expect(await here.request('echo', value)).toEqual(value);
  await expect(here.request('coded')).rejects.toMatchObject({ code: 'BAD_ENV', cause: { name: 'RangeError' } });
  await expect(here.request('odd')).rejects.toThrow('null prototype');
  await expect(here.request('unknown')).rejects.toEqual(coded('NO_HANDLER'));
});

test('messages of one type wait for each other, and for no other type', async () => {
  const { here, there } = await messengers();
  const seen: unknown[] = [];
  there.on('slow', (value) => seen.push(value) && never());
  there.on('quick', () => seen);
  here.send('slow', 1);
  here.send('slow', 2);
  expect(await here.request('quick')).toEqual([1]);
});

test('a request ends with its timeout, or with the link', async () => {
  const { here, there, far } = await messengers();
  there.on('wait', never);
  const [brief, patient] = [here.request('wait', null, 10), here.request('wait', null, 0)];
  kernel.timer.advance(10);
  await expect(brief).rejects.toEqual(coded('TIMEOUT'));
  far.destroy();
  await expect(patient).rejects.toEqual(coded('PEER_DEAD'));
});

test('what cannot be cloned, is too large or comes too fast is refused by the sender', async () => {
  const { here } = await messengers();
  expect(() => here.send('a', never)).toThrow(coded('ILLEGAL_ARGUMENT'));
  expect(() => here.send('a', Buffer.alloc(17 * 2 ** 20))).toThrow(coded('LIMIT_EXCEEDED'));
  const largest = Buffer.alloc(16 * 2 ** 20);
  for (let sent = 0; sent < 4; sent++) here.send('a', largest);
  expect(() => here.send('a')).toThrow(coded('QUEUE_FULL'));
});

test.each([false, true])('unhandled messages are bounded (concurrent: %s)', async (concurrent) => {
  const { here, there } = await messengers();
  there.on('stuck', never, { concurrent });
  for (let sent = 0; sent < 10_000; sent++) here.send('stuck');
  await expect(here.request('stuck')).rejects.toEqual(coded('QUEUE_FULL'));
});
