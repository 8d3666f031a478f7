import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { BindingRepository } from '../../src/core/binding/binding-repository.ts';
import { BindingSet } from '../../src/core/binding/binding-set.ts';
import { UriPattern } from '../../src/core/binding/uri-pattern.ts';
import { coded, useFaults } from './kernel.ts';

const takeFaults = useFaults();
const setOf = (patterns: string[]) => new BindingSet(patterns.map((text) => [new UriPattern(text), text] as const));
const targets = (bindings: Iterable<readonly [UriPattern, unknown]>) => Array.from(bindings, ([, target]) => target);

describe('BindingRepository', () => {
  it('refuses a missing pattern or target', () => {
    const repository = new BindingRepository();
    expect(() => repository.bind(null as never, 1)).toThrow(coded('ILLEGAL_ARGUMENT'));
    expect(() => repository.bind('http://*/*', null)).toThrow(coded('ILLEGAL_ARGUMENT'));
  });

  it('binds several patterns, or none if one is malformed', () => {
    const repository = new BindingRepository();
    repository.bind(['http://*/a', new UriPattern('http://*/b')], 'good');
    expect(() => repository.bind(['http://*/c', 'd'], 'bad')).toThrow(coded('BAD_PATTERN'));
    expect(targets(repository)).toEqual(['good', 'good']);
  });

  it('keeps the first target of a pattern and reports the second', () => {
    const repository = new BindingRepository();
    repository.bind('http://h/', 'first');
    repository.bind('https://H:*/', 'second');
    expect(targets(repository)).toEqual(['first']);
    expect(takeFaults()).toMatchObject([{ message: expect.stringContaining('http://h:*/') }]);
  });

  it('activates into a sorted set that later bindings do not reach', () => {
    const repository = new BindingRepository();
    repository.bind('http://*/*', 'vague');
    repository.bind('http://*/a', 'specific');
    const set = repository.activate();
    repository.bind('http://*/b', 'late');
    expect(targets(set)).toEqual(['specific', 'vague']);
    expect(set.resolve('http://h/b')).toBe('vague');
  });
});

describe('BindingSet', () => {
  it('gives the target, pattern and groups of the first match', () => {
    const match = setOf(['http://*/*', 'http://*/a/*']).match('http://h:1/a/b');
    expect([match?.target, String(match?.pattern)]).toEqual(['http://*/a/*', 'http://*:*/a/*']);
    expect([match?.groups, match?.pathGroups]).toEqual([['h', '1', 'b'], ['b']]);
  });

  it('gives null if nothing matches', () => {
    expect(setOf([]).match('http://h/')).toBeNull();
    expect(setOf(['http://*/a']).resolve('http://h/b')).toBeNull();
    expect(setOf(['*://*/*']).match('/relative')).toBeNull();
  });

  it('always finds what a scan of all bindings finds', () => {
    const text = (minLength: number, ...units: string[]) =>
      fc.string({ unit: fc.constantFrom(...units), minLength, maxLength: 3 });
    const uris = (schemes: string[], ...star: string[]) =>
      fc
        .tuple(
          fc.constantFrom(...schemes),
          text(1, 'a', 'b', ...star),
          fc.constantFrom('', ':1', ':2'),
          text(0, 'a', '/', '*', ...star),
        )
        .map(([scheme, host, port, path]) => `${scheme}://${host}${port}/${path}`);
    const patterns = fc.array(uris(['http', 'https', 'ws', '*', 'h*', '*s'], '*', '*'), { maxLength: 80, size: 'max' });
    let hits = 0;
    fc.assert(
      fc.property(patterns, fc.array(uris(['http', 'https', 'ws']), { minLength: 30 }), (bound, requested) => {
        const set = setOf(bound);
        for (const uri of requested) {
          const scanned = [...set].find(([pattern]) => pattern.match(uri) !== null)?.[1] ?? null;
          expect(set.resolve(uri)).toBe(scanned);
          if (scanned !== null) hits++;
        }
      }),
      { seed: 1, numRuns: 300 },
    );
    expect(hits).toBeGreaterThan(3000);
  });

  it.each([
    ['path prefix', 'http://*/app#/*', 'http://h/app#/x'],
    ['exact path', 'http://*/pages/#', 'http://h/pages/#'],
    ['exact host', 'http://shop#.example/*', 'http://shop#.example/x'],
    ['host suffix', 'http://*.shop#.example/*', 'http://www.shop#.example/x'],
    ['port', 'http://*:1#/*', 'http://h:1#/x'],
    ['extension', 'http://*/*.e#', 'http://h/x.e#'],
  ])('tries only a few of 1,000 bindings by %s', (_kind, pattern, uri) => {
    const numbers = Array.from({ length: 1000 }, (_, i) => String(i));
    const set = setOf([...numbers.map((n) => pattern.replace('#', n)), '*://*/*']);
    const test = vi.spyOn(UriPattern.prototype, 'test');
    onTestFinished(() => test.mockRestore());
    for (const n of numbers) {
      test.mockClear();
      expect(set.resolve(uri.replace('#', n))).toBe(pattern.replace('#', n));
      expect(test.mock.calls.length).toBeOneOf([1, 2, 3]);
    }
  });
});
