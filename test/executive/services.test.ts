import { describe, expect, test } from 'vitest';
import { Key } from '../../src/core/key.ts';
import { ServiceRegistry } from '../../src/executive/public.ts';
import { PLACES, startExecutive } from './places.ts';

const Prices = new Key<Record<string, (...args: unknown[]) => unknown>>('prices');

/** Both are run as they stand in the executive, and as source text in apps. */
const makeService = (owner) => ({
  owner: () => owner,
  grow(list) {
    list.push(Buffer.from('b'));
    return list;
  },
  fail() {
    throw Object.assign(new Error('sold out', { cause: new Error('no stock') }), { code: 'SOLD_OUT' });
  },
});
const exercise = async (stub) => {
  const list = ['a'];
  const grown = await stub.grow(list);
  const failure = (call) => call.catch(({ code, message, cause }) => [code, message, cause?.message]);
  return {
    lists: [list, grown.map(String)],
    thrown: await failure(stub.fail()),
    unknown: (await failure(stub.constructor()))[0],
    uncopyable: (await failure(stub.grow([() => {}])))[0],
  };
};
const EXERCISED = {
  lists: [['a'], ['a', 'b']],
  thrown: ['SOLD_OUT', 'sold out', 'no stock'],
  unknown: 'UNSUPPORTED_OPERATION',
  uncopyable: 'ILLEGAL_ARGUMENT',
};

const provider = (owner) => `
  const withdraw = await isolate.provide(new Key('prices'), (${makeService})('${owner}'));
  isolate.onMessage('withdraw', withdraw);`;
const USER = `isolate.onMessage('use', async () => {
  const stub = await isolate.service(new Key('prices'));
  return stub && (${exercise})(stub);
});`;

test('a service works alike whoever provides it and whoever calls it, and goes with its owner', async () => {
  const { executive, run } = await startExecutive();
  const registry = executive.get(ServiceRegistry.key);
  const users = await Promise.all(PLACES.map((place) => run(place, `user-${place}`, USER)));
  const use = () => Promise.all(users.map((user) => user.request('use', null, { timeout: 0 })));
  for (const place of ['executive', ...PLACES] as const) {
    const owner = place === 'executive' ? null : await run(place, 'owner', provider(place));
    const end = owner ? () => owner.destroy(true) : registry.register(Prices, makeService(place));
    const stub = registry.lookup(Prices);
    expect(await stub.owner()).toBe(place);
    expect([await exercise(stub), ...(await use())]).toEqual(Array(4).fill(EXERCISED));
    await end();
    expect([registry.lookup(Prices), ...(await use())]).toEqual(Array(4).fill(null));
    await expect(stub.owner()).rejects.toMatchObject({ code: 'SERVICE_NOT_FOUND' });
  }
});

describe('the name of a service', () => {
  test('belongs to one app, until that withdraws it', async () => {
    const { executive, run } = await startExecutive();
    const registry = executive.get(ServiceRegistry.key);
    const first = await run('inline', 'first', provider('first'));
    await expect(run('inline', 'second', provider('second'))).rejects.toMatchObject({ code: 'SERVICE_EXISTS' });
    expect(() => registry.register(Prices, {})).toThrow('first already provides the service prices');
    await first.request('withdraw');
    await run('inline', 'second', provider('second'));
    expect(await registry.lookup(Prices).owner()).toBe('second');
  });

  test('is shared by copies of that app, which take turns whatever else is called', async () => {
    const { executive, run } = await startExecutive();
    const registry = executive.get(ServiceRegistry.key);
    const Other = new Key<{ owner(): string }>('other');
    registry.register(Other, makeService('other'));
    for (const copy of ['0', '1']) await run('inline', 'app', provider(copy));
    const owners = [];
    for (const key of [Prices, Other, Prices, Other, Prices]) owners.push(await registry.lookup(key).owner());
    expect(owners).toEqual(['0', 'other', '1', 'other', '0']);
  });
});
