import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { codeOf } from '../../src/core/errors.ts';
import { ContentStore, Data, type Store, type StoreHandle } from '../../src/store/public.ts';
import { longUnless } from '../support/long.ts';
import { dataAt, using } from './support.ts';

const one = Data.int(1);
const fails = (call: Promise<unknown>, code: string) => expect(call).rejects.toMatchObject({ code });
const turn = () => new Promise(setImmediate);

/** What every back end must do. `create` gives a new, empty store. */
export function describeStore(backend: string, create: () => Promise<Store>) {
  const open = async () => {
    const store = await create();
    onTestFinished(() => store.close());
    return store;
  };
  const itWrites = (name: string, test: (handle: StoreHandle) => Promise<void>) =>
    it(name, async () => using(await open(), test));

  describe(`a store on the ${backend} back end`, () => {
    itWrites('starts as an empty root, and gives null for what is absent', async (handle) => {
      expect(await handle.getNode('.')).toEqual({ kind: 'list', name: '.', uri: '.', children: [] });
      await handle.createDataNode('./a', one);
      expect(await handle.getNode('./b/c')).toBeNull();
      expect(await handle.getNode('./a/below')).toBeNull();
    });

    itWrites('returns every value as it was given', async (handle) => {
      const values = [
        ...['', 'line\r\n\0\ufeff😀\ud800'].map(Data.string),
        ...[0, Number.MIN_SAFE_INTEGER].map(Data.int),
        ...[-0, Number.NaN, 0.1, Number.NEGATIVE_INFINITY].map(Data.float),
        ...[true, false].map(Data.boolean),
        ...[new Uint8Array(), Uint8Array.of(10, 0, 255)].map(Data.bytes),
        ...[null, { a: [1, { b: 'c' }] }].map(Data.object),
      ];
      for (const [at, value] of values.entries()) {
        await handle.createDataNode(`./${at}`, value);
        expect((await dataAt(handle, `./${at}`)).equals(value)).toBe(true);
      }
    });

    itWrites('keeps names apart that differ in case, and takes dots and the longest name', async (handle) => {
      const names = ['.hidden', 'A'.repeat(120), 'Shop', 'a_b-c.d@1', 'shop'];
      for (const name of names) await handle.createDataNode(`./${name}`, Data.string(name));
      expect(await handle.getNode('.')).toMatchObject({ children: names });
      for (const name of names) expect((await dataAt(handle, `./${name}`)).asString()).toBe(name);
    });

    itWrites('refuses a malformed URI', async (handle) => {
      const long = [`./${'a'.repeat(121)}`, `.${'/a'.repeat(200)}`];
      for (const uri of ['', 'a', '/a', './', './a/', './/a', './..', './a/.', './a b', './é', './a\n', ...long]) {
        await fails(handle.getNode(uri), 'ILLEGAL_ARGUMENT');
        await fails(handle.createNode(uri), 'ILLEGAL_ARGUMENT');
      }
    });

    itWrites('refuses to delete the root or to store what is not Data', async (handle) => {
      await fails(handle.deleteNode('.'), 'ILLEGAL_ARGUMENT');
      await fails(handle.createDataNode('./a', 'text' as never), 'ILLEGAL_ARGUMENT');
    });

    itWrites('lets one of two overlapping creations win', async (handle) => {
      const [first, second] = [handle.createDataNode('./a', one), handle.createDataNode('./a', Data.int(2))];
      await Promise.all([first, fails(second, 'NODE_EXISTS')]);
      expect((await dataAt(handle, './a')).asInt()).toBe(1);
    });

    it('refuses changes through a read-only handle, and all use of a closed one', async () => {
      const handle = await (await open()).openHandle(false);
      await fails(handle.createNode('./a'), 'STORE_READ_ONLY');
      await fails(handle.createDataNode('./a', one), 'STORE_READ_ONLY');
      await fails(handle.updateDataNode('./a', one), 'STORE_READ_ONLY');
      await fails(handle.deleteNode('./a'), 'STORE_READ_ONLY');
      handle.close();
      await fails(handle.getNode('.'), 'ILLEGAL_STATE');
    });

    it('lets readers coexist, and admits a writer alone and in its turn, however often a reader closes', async () => {
      const store = await open();
      const admitted: string[] = [];
      const [a, b] = await Promise.all([store.openHandle(false), store.openHandle(false)]);
      const writer = store.openHandle(true).finally(() => admitted.push('writer'));
      const reader = store.openHandle(false).finally(() => admitted.push('reader'));
      a.close();
      a.close();
      await turn();
      expect(admitted).toEqual([]);
      b.close();
      await turn();
      expect(admitted).toEqual(['writer']);
      (await writer).close();
      (await reader).close();
    });

    it('finishes a write before the next holder looks, even if its handle was closed early', async () => {
      const store = await open();
      const handle = await store.openHandle(true);
      void handle.createDataNode('./a', one);
      handle.close();
      expect(await using(store, (next) => next.getNode('./a'))).not.toBeNull();
    });

    it('closes only after its open handles, and then refuses new ones', async () => {
      const store = await open();
      const handle = await store.openHandle(true);
      let closed = false;
      const closing = store.close().then(() => (closed = true));
      await fails(store.openHandle(false), 'ILLEGAL_STATE');
      await handle.createDataNode('./a', one);
      expect(closed).toBe(false);
      handle.close();
      await closing;
    });

    it('serves a repository whose updates never interleave, and survives one that throws', async () => {
      class Counter extends ContentStore {
        start = () => this.write((handle) => handle.createDataNode('./n', Data.int(0)));
        value = () => this.read(async (handle) => (await dataAt(handle, './n')).asInt());
        add = () =>
          this.write(async (handle) =>
            handle.updateDataNode('./n', Data.int((await dataAt(handle, './n')).asInt() + 1)),
          );
      }
      const counter = new Counter(await open());
      await expect(counter.add()).rejects.toThrow('not a data node');
      await counter.start();
      await Promise.all(Array.from({ length: 10 }, counter.add));
      expect(await counter.value()).toBe(10);
    });

    it('behaves like a simple model under any sequence of changes', longUnless(backend !== 'NATS'), async () => {
      const uri = fc.array(fc.constantFrom('a', 'A'), { minLength: 1, maxLength: 3 }).map((n) => `./${n.join('/')}`);
      const verb = fc.constantFrom('createNode', 'createDataNode', 'updateDataNode', 'deleteNode');
      const steps = fc.array(fc.tuple(verb, uri, fc.integer()), { maxLength: 30, size: 'max' });
      const property = fc.asyncProperty(steps, async (sequence) => {
        const model: Model = new Map([['.', 'list']]);
        const store = await open();
        await using(store, async (handle) => {
          for (const [name, target, value] of sequence) {
            const outcome = await handle[name](target, Data.int(value)).then(() => 'done', codeOf);
            expect(outcome).toBe(apply(model, name, target, value));
            expect(new Map(await dump(handle, '.'))).toEqual(model);
          }
        });
        await store.close();
      });
      await fc.assert(property, { seed: 51, numRuns: 40 });
    });
  });
}

type Model = Map<string, 'list' | number>;

function apply(model: Model, verb: string, uri: string, value: number) {
  const above = [...uri.matchAll(/\//g)].map(({ index }) => uri.slice(0, index));
  if (verb.startsWith('create') && model.has(uri)) return 'NODE_EXISTS';
  if (!verb.startsWith('create') && !model.has(uri)) return 'NODE_NOT_FOUND';
  if (verb === 'createNode') {
    if (above.some((list) => typeof model.get(list) === 'number')) return 'WRONG_NODE_TYPE';
    for (const list of [...above, uri]) model.set(list, 'list');
  } else if (verb === 'deleteNode') {
    for (const key of model.keys()) if (`${key}/`.startsWith(`${uri}/`)) model.delete(key);
  } else {
    const parent = model.get(uri.slice(0, uri.lastIndexOf('/')));
    if (parent === undefined) return 'NODE_NOT_FOUND';
    if (parent !== 'list' || model.get(uri) === 'list') return 'WRONG_NODE_TYPE';
    model.set(uri, value);
  }
  return 'done';
}

async function dump(handle: StoreHandle, uri: string): Promise<[string, 'list' | number][]> {
  const node = await handle.getNode(uri);
  if (node?.kind !== 'list') return [[uri, (await dataAt(handle, uri)).asInt()]];
  return [[uri, 'list'], ...(await Promise.all(node.children.map((name) => dump(handle, `${uri}/${name}`)))).flat()];
}
