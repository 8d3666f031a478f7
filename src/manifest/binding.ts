import { HotberthError, UriPattern } from '../core/index.ts';

/** The canonical text of a URI pattern. A bare path stands for that path on every host. */
export function parseBinding(text: string): string {
  const refuse = (remedy: string): HotberthError =>
    new HotberthError('BAD_PATTERN', `${JSON.stringify(text)} is not a binding. ${remedy}`);
  if (/[\s?#]/.test(text))
    throw refuse('It would never match: leave out queries and fragments, and write spaces as %20.');
  if (text.startsWith('/') || text.includes('://')) return new UriPattern(text).toString();
  throw refuse('Write a path such as "/shop/*" or a URI pattern such as "http://shop.example/*".');
}
