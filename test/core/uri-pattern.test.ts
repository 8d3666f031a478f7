import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { UriPattern } from '../../src/core/binding/uri-pattern.ts';
import { Uri } from '../../src/core/uri.ts';
import { coded } from './kernel.ts';

const groups = (pattern: string, uri: string) => new UriPattern(pattern).match(uri)?.groups ?? null;

describe('UriPattern', () => {
  it('gives all groups and the path groups, for text, a URL or a Uri', () => {
    const text = 'http://h:81/a/b';
    for (const uri of [text, new URL(text), Uri.from(text)]) {
      expect(new UriPattern('http://*/a/*').match(uri)).toStrictEqual({ groups: ['h', '81', 'b'], pathGroups: ['b'] });
    }
  });

  it('takes a path alone for that path on every host, as a manifest does', () => {
    expect(new UriPattern('/shop/*').equals(new UriPattern('http://*/shop/*'))).toBe(true);
    expect(new UriPattern('/shop/*').match('https://h:81/shop/a')?.pathGroups).toEqual(['a']);
  });

  it.each([
    ...[
      '',
      'shop/*',
      '/shop?page=1',
      '/my shop',
      'http://shop',
      '://shop/',
      'http:///',
      'http://shop:/',
      'http://shop:8*/',
    ],
    ...['http://shop:-1/', 'http://shop:65536/', 'http://::1/', 'http://[::1/', null],
  ])('refuses %j', (pattern) => {
    expect(() => new UriPattern(pattern as string)).toThrow(coded('BAD_PATTERN'));
  });

  it.each([
    ['a star spans dots and slashes', 'http://*.com/*', 'http://a.b.com/c/d', ['a.b', 'c/d']],
    ['a star can be empty', 'http://h/a*b', 'http://h/ab', ['']],
    ['earlier stars take least', 'http://h/*-*', 'http://h/a-b-c', ['a', 'b-c']],
    ['the whole path must match', 'http://h/a', 'http://h/ab', null],
    ['prefix and suffix cannot overlap', 'http://h/ab*ba', 'http://h/aba', null],
    ['no other character is special', 'http://h/a.c', 'http://h/abc', null],
    ['the path minds case', 'http://h/a', 'http://h/A', null],
    ['the host ignores case', 'http://Shop.*/', 'http://sHOP.Example/', ['example']],
    ['IPv6 literals work', 'http://[::A]:8/*', 'http://[::a]:8/x', ['x']],
    ['a star takes an IPv6 literal', 'http://*/', 'http://[::1]:8/', ['[::1]', '8']],
    ['https in the URI is http', 'http://h/', 'https://h/', []],
    ['https in the pattern is http', 'https://h/', 'http://h/', []],
    ['other schemes differ', 'http://h/', 'ws://h/', null],
    ['there are no default ports', 'http://h:80/', 'http://h/', null],
    ['port 0 is any port', 'http://h:0/', 'http://h:7/', ['7']],
    ['a fixed port is no group', 'http://h:7/*', 'http://h:7/x', ['x']],
    ['the path stays encoded', 'http://h/a/b', 'http://h/a%2Fb', null],
    ['nothing is normalised', 'http://h/b', 'http://h/a/../b', null],
    ['an empty path is a slash', 'http://h/', 'http://h', []],
    ['user, query and fragment are ignored', 'http://h/*', 'http://u@h/p?q#f', ['p']],
    ['a relative URI never matches', '*://*/*', '/p', null],
    ['a hostless URI never matches', '*://*/*', 'file:///p', null],
    ['groups go scheme, host, port, path', 'w*://*.*/*/*', 'wss://a.b:1/c/d', ['ss', 'a', 'b', '1', 'c', 'd']],
  ])('%s', (_rule, pattern, uri, expected) => {
    expect(groups(pattern, uri)).toEqual(expected);
  });

  it('is identified by its canonical text', () => {
    const pattern = new UriPattern('HTTPS://Shop:0/A*');
    expect({ ...pattern }).toEqual({ scheme: 'http', host: 'shop', port: null, path: '/A*' });
    expect(pattern.toString()).toBe('http://shop:*/A*');
    expect(pattern.equals(new UriPattern('http://shop/A*'))).toBe(true);
    expect(pattern.compareTo(new UriPattern('http://shop:*/A*'))).toBe(0);
    expect(pattern.equals(new UriPattern('http://shop:1/A*'))).toBe(false);
  });

  it('orders by scheme, host, path and port, the specific before the vague', () => {
    const ordered = [
      'http://shop.example/*',
      'http://*.example/*',
      'http://*:9/cart/items',
      'http://*:8/cart/items',
      'http://*/cart/items',
      'http://*/cart*.css',
      'http://*/cart',
      'http://*/*.css',
      'http://*/cart/*/x/*',
      'http://*/cart/*',
      'http://*/',
      'http://*:9/*',
      '*://shop.example/cart',
    ].map((text) => new UriPattern(text));
    for (const [i, a] of ordered.entries()) {
      expect(ordered.map((b) => Math.sign(a.compareTo(b)))).toEqual(ordered.map((_, j) => Math.sign(i - j)));
    }
  });

  it('captures what a lazy regular expression would', () => {
    const text = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 });
    fc.assert(
      fc.property(text('a', 'b', '/', '*', '*'), text('a', 'b', '/'), (glob, path) => {
        const expected = new RegExp(`^${glob.replaceAll('*', '(.*?)')}$`).exec(path)?.slice(1) ?? null;
        expect(groups(`http://h/${glob}`, `http://h/${path}`)).toEqual(expected);
      }),
      { seed: 1, numRuns: 3000 },
    );
  });

  it('finishes on a pattern and a path that would keep a backtracking matcher busy for ever', () => {
    expect(groups(`http://h/${'*a'.repeat(50)}*b*`, `http://h/${'a'.repeat(10_000)}`)).toBeNull();
  });
});
