import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { resolveDotSegments, Uri } from '../../src/core/uri.ts';
import { coded } from './kernel.ts';

describe('Uri', () => {
  it('lowers the case of scheme and host, and changes nothing else', () => {
    expect({ ...Uri.from('HTTP://Shop.Example:80/A/../%7e//b?Q=%20') }).toEqual({
      scheme: 'http',
      host: 'shop.example',
      port: 80,
      path: '/A/../%7e//b',
      query: 'Q=%20',
    });
  });

  it.each([
    ['http://ann:secret@h/p?q#f', 'http://h/p?q'],
    ['http://h', 'http://h/'],
    ['http://h:?', 'http://h/?'],
    ['http://h#a?b', 'http://h/'],
    ['https://h:443/a@b', 'https://h:443/a@b'],
    ['ws://[::FFFF:1.2.3.4]:65535/', 'ws://[::ffff:1.2.3.4]:65535/'],
  ])('reads %s as %s', (text, expected) => {
    expect(Uri.from(text).toString()).toBe(expected);
  });

  it.each([
    ...['', '/path', '//host/', 'mailto:a@b', 'file:///x', 'http://:80/', 'http://h:x/', 'http://h:65536/'],
    ...['http://::1/', 'http://[::1/', 'http://[1:2]/', 'http://h/a b', 'http://h/\r\nX: y', 'http://a\\@b/'],
    ...[null, undefined, 7],
  ])('refuses %j', (text) => {
    expect(() => Uri.from(text as string)).toThrow(coded('BAD_URI'));
  });

  it('keeps a password out of its error message', () => {
    expect(() => Uri.from('http://ann:secret@h:x/')).toThrow(/^"http:\/\/h:x\/" is not/);
  });

  it('takes a URL, itself, and a Uri from another copy of the library', async () => {
    const uri = Uri.from(new URL('http://h:8/p?q'));
    expect(uri.toString()).toBe('http://h:8/p?q');
    expect(Uri.from(uri)).toBe(uri);
    vi.resetModules();
    const copy = await import('../../src/core/uri.ts');
    const adopted = Uri.from(new copy.Uri('http', 'h', null, '/not parsed'));
    expect(copy.Uri).not.toBe(Uri);
    expect(adopted).toBeInstanceOf(Uri);
    expect(adopted.path).toBe('/not parsed');
  });

  it('offers its target, its parameters, a URL and JSON', () => {
    const uri = Uri.from('http://h:8/p?a=1&a=%C3%A9');
    uri.searchParams.delete('a');
    expect(uri.searchParams.getAll('a')).toEqual(['1', 'é']);
    expect(uri.target).toBe('/p?a=1&a=%C3%A9');
    expect(uri.toURL().port).toBe('8');
    expect(JSON.stringify(uri)).toBe('"http://h:8/p?a=1&a=%C3%A9"');
    expect([...Uri.from('http://h/??a').searchParams.keys()]).toEqual(['?a']);
  });

  it.each([
    ['/a/./b/../c', '/a/c'],
    ['/a/%2E%2e/b/.%2e/%2e/c', '/c'],
    ['/../../a', '/a'],
    ['/a/b/..', '/a/'],
    ['//a///b//', '/a/b/'],
    ['/a//../b', '/a/b'],
  ])('normalises %s to %s and leaves the query alone', (path, expected) => {
    expect(Uri.from(`http://h${path}?/..//`).normalize().target).toBe(`${expected}?/..//`);
  });

  it.each(['/', '/a/b/', '/.well-known/...', '/a%2F..%2Fb'])('normalises the clean path %s to itself', (path) => {
    const uri = Uri.from(`http://h${path}`);
    expect(uri.normalize()).toBe(uri);
  });

  it('resolves dot segments as the URL standard does, keeping repeated slashes', () => {
    const segments = fc.array(fc.constantFrom('', 'a', 'b', '.', '..', '%2e', '%2E.', 'a.'), { maxLength: 8 });
    fc.assert(
      fc.property(segments, (parts) => {
        const path = `/${parts.join('/')}`;
        expect(resolveDotSegments(path)).toBe(new URL(`http://h${path}`).pathname);
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});
