import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Key } from '../../src/core/key.ts';
import { AbstractResource, NoopSharedResource } from '../../src/core/resource/resource.ts';
import { ResourcePool } from '../../src/core/resource/resource-pool.ts';
import { boom, coded, explode, useFaults } from './kernel.ts';

const takeFaults = useFaults();

class Thing extends AbstractResource {
  readonly onDestroy: () => void;

  constructor(onDestroy: () => void = vi.fn()) {
    super();
    this.onDestroy = onDestroy;
  }

  protected override destroy() {
    this.onDestroy();
  }
}

describe('a shared resource', () => {
  it("starts with its creator's reference, and is destroyed once, as the last reference goes", () => {
    const thing = new Thing();
    expect(thing.retainCount).toBe(1);
    const [first, second] = [thing.refer(), thing.refer()];
    thing.release();
    first.close();
    expect(thing.retainCount).toBe(1);
    expect(thing.onDestroy).not.toHaveBeenCalled();
    second.close();
    expect(thing.onDestroy).toHaveBeenCalledOnce();
  });

  it('lets nobody drop a reference twice, and so take that of another holder', () => {
    const thing = new Thing();
    const reference = thing.refer();
    thing.refer();
    thing.release();
    reference.close();
    expect(() => thing.release()).toThrow(coded('ILLEGAL_STATE'));
    expect(() => reference.close()).toThrow(coded('ILLEGAL_STATE'));
    expect(thing.retainCount).toBe(1);
  });

  it('cannot be referred to once destroyed', () => {
    const thing = new Thing();
    thing.release();
    expect(() => thing.refer()).toThrow(coded('ILLEGAL_STATE'));
  });

  it('is dropped by disposal, also after an explicit drop', () => {
    const thing = new Thing();
    const reference = thing.refer();
    for (const each of [reference, reference, thing, thing]) each[Symbol.dispose]();
    expect(thing.onDestroy).toHaveBeenCalledOnce();
  });

  it('names its remaining holders, and theirs', () => {
    const [thing, holder] = [new Thing(), new Thing()];
    holder.refer('the root cause');
    const references = ['oldest', 'middle', holder, 'newest'].map((context) => thing.refer(context));
    references[1]?.close();
    references[3]?.close();
    expect(thing.currentState()).toMatch(/3 references.*creator.*the root cause.*oldest/s);
    expect(thing.currentState()).not.toMatch(/middle|newest/);
  });

  it('keeps its report short when holders are many or circular', () => {
    const [crowded, circular] = [new Thing(), new Thing()];
    for (let i = 0; i < 1000; i++) crowded.refer(i);
    circular.refer(circular);
    expect(crowded.currentState()).toMatch(/^Thing: 1001 references(\n.*){21}\n {2}and more$/);
    expect(circular.currentState().split('\n').length).toBeLessThan(30);
  });

  it('shows where each reference was taken if HOTBERTH_DEBUG_RESOURCES is "stack"', async () => {
    vi.stubEnv('HOTBERTH_DEBUG_RESOURCES', 'stack');
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.resetModules();
    const debugging = await import('../../src/core/resource/resource.ts');
    const [traced, plain] = [new (class extends debugging.AbstractResource {})(), new Thing()];
    (function culprit() {
      traced.refer();
      plain.refer();
    })();
    expect(traced.currentState()).toContain('culprit');
    expect(plain.currentState()).not.toContain('culprit');
  });

  it('counts nothing if it is a NoopSharedResource', () => {
    const resource = new NoopSharedResource();
    expect(() => {
      for (let i = 0; i < 2; i++) {
        resource.release();
        resource.refer().close();
      }
    }).not.toThrow();
  });
});

describe('ResourcePool', () => {
  it('takes over what is added or injected, shares what is retained, and drops all in order', () => {
    const order: string[] = [];
    const named = (name: string) => new Thing(() => order.push(name));
    const pool = new ResourcePool({ get: (key) => named(key.name) as never });
    const added = pool.add(named('added'));
    const retained = pool.retain(named('retained'));
    const injected = pool.get(new Key<Thing>('injected'));
    expect([added, retained, injected].map((thing) => thing.retainCount)).toEqual([1, 2, 1]);
    retained.release();
    pool.release();
    expect(order).toEqual(['added', 'retained', 'injected']);
  });

  it('drops the rest when one resource throws', () => {
    const pool = new ResourcePool();
    pool.add(new Thing(explode));
    const last = pool.add(new Thing());
    pool.release();
    expect(last.onDestroy).toHaveBeenCalledOnce();
    expect(takeFaults()).toMatchObject([{ error: boom }]);
  });

  it('takes nothing once destroyed, and injects nothing without an injector', () => {
    const pool = new ResourcePool();
    expect(() => pool.get(new Key<Thing>('thing'))).toThrow(coded('ILLEGAL_STATE'));
    pool.release();
    expect(() => pool.add(new Thing())).toThrow(coded('ILLEGAL_STATE'));
    expect(() => pool.retain(new Thing())).toThrow(coded('ILLEGAL_STATE'));
  });
});
