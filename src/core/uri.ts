import { HotberthError } from './errors.ts';

const BRAND = Symbol.for('hotberth.uri');

export const MAX_PORT = 65_535;

const ABSOLUTE_URI =
  /^([a-z][a-z\d+.-]*):\/\/(?:[^/?#@\\]*@)?(\[[\da-f:.]+\]|[^/?#@\\:[\]<>"^`{|}]+)(?::(\d*))?(\/[^?#]*)?(?:\?([^#]*))?(?:#.*)?$/is;
const SPACE_OR_CONTROL = /[ \p{Cc}]/u;
const MAYBE_DOT_SEGMENT = /\/(?:\.|%2e)/i;
const MAYBE_UNCLEAN = /\/(?:[/.]|%2e)/i;
const DOT = /^(?:\.|%2e)$/i;
const DOT_DOT = /^(?:\.|%2e){2}$/i;

/** An absolute URI. Unlike `URL`, it costs nothing to make, keeps a default port and never rewrites the path. */
export class Uri {
  /** In lower case. */
  readonly scheme: string;
  /** In lower case; an IPv6 address is in brackets. */
  readonly host: string;
  readonly port: number | null;
  /** Undecoded, with its leading slash. */
  readonly path: string;
  /** Undecoded, without the question mark. */
  readonly query: string | null;

  /** Checks nothing: the parts must already be as the fields describe them. Use `Uri.from` for foreign text. */
  constructor(scheme: string, host: string, port: number | null, path: string, query: string | null = null) {
    this.scheme = scheme;
    this.host = host;
    this.port = port;
    this.path = path;
    this.query = query;
  }

  /** Drops user info and fragment and lowers the case of scheme and host. Throws `BAD_URI` unless there is a host. */
  static from(uri: string | URL | Uri): Uri {
    const parsed = tryUri(uri);
    if (parsed !== null) return parsed;
    // Messages end up in logs, and passwords must not.
    const shown = JSON.stringify(
      String(uri)
        .slice(0, 200)
        .replace(/\/\/[^/]*@/, '//'),
    );
    throw new HotberthError(
      'BAD_URI',
      `${shown} is not an absolute URI. Write it as scheme://host[:port]/path, with spaces percent-encoded.`,
    );
  }

  get [BRAND](): true {
    return true;
  }

  /** Path and query, as in an HTTP request line. */
  get target(): string {
    return this.query === null ? this.path : `${this.path}?${this.query}`;
  }

  /** A fresh copy each time; changing it does not change this URI. */
  get searchParams(): URLSearchParams {
    // The constructor strips one question mark, which must not be the query's own.
    return new URLSearchParams(`?${this.query ?? ''}`);
  }

  /** Resolves dot segments, then collapses repeated slashes. */
  normalize(): Uri {
    if (!MAYBE_UNCLEAN.test(this.path)) return this;
    const path = resolveDotSegments(this.path).replace(/\/{2,}/g, '/');
    return path === this.path ? this : new Uri(this.scheme, this.host, this.port, path, this.query);
  }

  toString(): string {
    return `${this.scheme}://${this.host}${this.port === null ? '' : `:${this.port}`}${this.target}`;
  }

  toJSON(): string {
    return this.toString();
  }

  toURL(): URL {
    return new URL(this.toString());
  }
}

/** For messages: a query may hold secrets, and messages end up in logs. */
export function withoutQuery({ scheme, host, port, path }: Uri): string {
  return new Uri(scheme, host, port, path).toString();
}

/** `Uri.from`, with null in place of the error. */
export function tryUri(uri: string | URL | Uri): Uri | null {
  if (uri instanceof Uri) return uri;
  if (typeof uri === 'object' && uri !== null && BRAND in uri) {
    const foreign = uri as unknown as Uri;
    return new Uri(foreign.scheme, foreign.host, foreign.port, foreign.path, foreign.query);
  }
  const text = String(uri);
  const parts = SPACE_OR_CONTROL.test(text) ? null : ABSOLUTE_URI.exec(text);
  if (parts === null) return null;
  const [, scheme = '', host = '', digits, path = '/', query = null] = parts;
  const port = digits ? Number(digits) : null;
  if (port !== null && port > MAX_PORT) return null;
  if (host.startsWith('[') && !URL.canParse(`http://${host}`)) return null;
  return new Uri(scheme.toLowerCase(), host.toLowerCase(), port, path, query);
}

/** Resolves `.` and `..`, also when percent-encoded, in a path that starts with a slash. Never climbs above the root. */
export function resolveDotSegments(path: string): string {
  if (!MAYBE_DOT_SEGMENT.test(path)) return path;
  const kept: string[] = [];
  let endsInDots = false;
  for (const segment of path.slice(1).split('/')) {
    const climbs = DOT_DOT.test(segment);
    endsInDots = climbs || DOT.test(segment);
    if (climbs) kept.pop();
    else if (!endsInDots) kept.push(segment);
  }
  if (endsInDots) kept.push('');
  return `/${kept.join('/')}`;
}
