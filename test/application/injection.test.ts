import { expect, test } from 'vitest';
import { Scope } from '../../src/application/injector.ts';
import { AbstractResource, Key, ResourcePool, Uri } from '../../src/index.ts';
import { TestDriver } from '../../src/testing/test-driver.ts';
import { faults } from './support.ts';

const [A, B, C] = ['A', 'B', 'C'].map((name) => new Key<unknown>(name));
const value = (key, bound) => (binder) => binder.value(key, bound);
const needs = (key, other) => (binder) => binder.singleton(key, (injector) => injector.get(other));

test('a singleton is made once and on first use, a transient each time', () => {
  let made = 0;
  const scope = new Scope(null, [(binder) => [binder.singleton(A, () => ++made), binder.transient(B, () => ++made)]]);
  expect(made).toBe(0);
  expect([A, new Key('A'), B, B].map((key) => scope.get(key))).toEqual([1, 1, 2, 3]);
  expect([scope.has(A), scope.has(C)]).toEqual([true, false]);
});

test('a missing or circular dependency shows its chain, each time', () => {
  const missing = new Scope(null, [needs(A, B), needs(B, C)]);
  const circular = new Scope(null, [needs(A, B), needs(B, A)]);
  for (const _ of [1, 2]) {
    expect(() => missing.get(A)).toThrow('Nothing is bound to C (A → B → C)');
    expect(() => circular.get(A)).toThrow('A depends on itself (A → B → A)');
  }
});

test("a container's bindings hide the application's, whose factories never see them", () => {
  const application = new Scope(null, [value(B, 'outer'), needs(A, B)]);
  const container = new Scope(application, [value(B, 'inner'), needs(C, B)]);
  expect([A, B, C].map((key) => container.get(key))).toEqual(['outer', 'inner', 'inner']);
});

test('an override wins in every scope, and over modules that come later', () => {
  const application = new Scope(null, [value(A, 'real')], [value(A, 'fake'), value(B, 'fake')]);
  application.extend([value(B, 'real'), value(C, 'real')]);
  const container = new Scope(application, [value(A, 'real')]);
  expect([A, B, C].map((key) => container.get(key))).toEqual(['fake', 'fake', 'real']);
});

test('a key bound twice in one scope is refused', () => {
  expect(() => new Scope(null, [value(A, 1), value(A, 2)])).toThrow('A is bound twice');
  expect(() => new Scope(null, [value(A, 1)]).extend([value(A, 2)])).toThrow('A is bound twice');
});

test('singletons end with their container, newest first, past one that throws; values never do', async () => {
  const heard = faults();
  const ended: string[] = [];
  const disposable = (name) => ({ [Symbol.dispose]: () => ended.push(name) && name === 'B' && JSON.parse('') });
  const driver = await TestDriver.start();
  const builder = driver.newContainerBuilder();
  builder.modules().install(value(C, disposable('C')), (binder) => {
    for (const key of [A, B]) binder.singleton(key, () => disposable(key.name));
  });
  driver.activateContainer(builder);
  const container = driver.newReference(new Uri('http://host/'));
  for (const key of [A, B, C]) container.get(key);
  driver.activateContainer(null);
  expect(ended).toEqual([]);
  container.release();
  expect([ended, heard.length]).toEqual([['B', 'A'], 1]);
  await driver.close();
});

test('a pool owns what it injects', () => {
  class Thing extends AbstractResource {}
  const key = new Key<Thing>('Thing');
  const pool = new ResourcePool(new Scope(null, [(binder) => binder.transient(key, () => new Thing())]));
  const thing = pool.get(key);
  expect(thing.retainCount).toBe(1);
  pool.release();
  expect(thing.retainCount).toBe(0);
  expect(() => new ResourcePool().get(key)).toThrow('Pass an injector');
});
