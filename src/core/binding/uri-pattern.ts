import { HotberthError } from '../errors.ts';
import { MAX_PORT, tryUri, type Uri } from '../uri.ts';
import { Glob } from './glob.ts';

const PATTERN = /^([^:/]+):\/\/(\[[\da-f:.*]+\]|[^:/[\]]+)(?::(\*|\d+))?(\/.*)$/i;
const BARE_PATH = /^\/[^\s?#]*$/;

export interface UriMatch {
  /** What the stars took, in order: scheme, host, port (if the pattern leaves it open and the URI has one), path. */
  readonly groups: readonly string[];
  /** The path's share of `groups`. */
  readonly pathGroups: readonly string[];
}

/** A binding serves with and without TLS alike. */
export function routingScheme(scheme: string): string {
  return scheme === 'https' ? 'http' : scheme;
}

/**
 * `scheme://host[:port]/path`, where `*` stands for any run of characters, dots and slashes included.
 * Scheme and host ignore case. The path is compared undecoded, and the query is ignored.
 * A path alone, such as `/shop/*`, stands for that path on every host, under `http` and `https`.
 */
export class UriPattern {
  readonly scheme: string;
  readonly host: string;
  /** Null for any port, or none. */
  readonly port: number | null;
  /** With its leading slash. */
  readonly path: string;
  readonly #scheme: Glob;
  readonly #host: Glob;
  /** Without the leading slash, so that `/*` is a lone star and sorts last. */
  readonly #path: Glob;

  constructor(pattern: string) {
    const whole = BARE_PATH.test(pattern) ? `http://*${pattern}` : pattern;
    const [, scheme, host, port = '*', path] = PATTERN.exec(whole) ?? [];
    if (scheme === undefined || host === undefined || path === undefined || Number(port) > MAX_PORT) {
      throw new HotberthError(
        'BAD_PATTERN',
        `${JSON.stringify(String(pattern))} is not a URI pattern. Write a path with no query, such as /shop/*, or ` +
          'scheme://host[:port]/path, such as http://*/shop/*. ' +
          `The slash after the host is required, and a port is * or at most ${MAX_PORT}.`,
      );
    }
    this.scheme = routingScheme(scheme.toLowerCase());
    this.host = host.toLowerCase();
    this.port = port === '*' || Number(port) === 0 ? null : Number(port);
    this.path = path;
    this.#scheme = new Glob(this.scheme);
    this.#host = new Glob(this.host);
    this.#path = new Glob(path.slice(1));
  }

  /** Normalises nothing. A relative or hostless URI never matches. */
  match(uri: string | URL | Uri): UriMatch | null {
    const parsed = tryUri(uri);
    const groups: string[] = [];
    const pathGroups: string[] = [];
    if (parsed === null || !this.#matches(parsed, groups, pathGroups)) return null;
    return { groups: groups.concat(pathGroups), pathGroups };
  }

  /** Whether `match` would succeed. It allocates nothing. */
  test(uri: Uri): boolean {
    return this.#matches(uri, null, null);
  }

  /** Negative if this pattern is tried before the other: by scheme, host, path and then port, specific first. */
  compareTo(other: UriPattern): number {
    return (
      this.#scheme.compareTo(other.#scheme) ||
      this.#host.compareTo(other.#host) ||
      this.#path.compareTo(other.#path) ||
      (other.port ?? 0) - (this.port ?? 0)
    );
  }

  equals(other: UriPattern): boolean {
    return this.toString() === String(other);
  }

  /** The canonical text, which is the pattern's identity. */
  toString(): string {
    return `${this.scheme}://${this.host}:${this.port ?? '*'}${this.path}`;
  }

  #matches(uri: Uri, groups: string[] | null, pathGroups: string[] | null): boolean {
    if (this.port !== null && this.port !== uri.port) return false;
    if (!this.#path.matches(uri.path, 1, pathGroups)) return false;
    if (!this.#scheme.matches(routingScheme(uri.scheme), 0, groups)) return false;
    if (!this.#host.matches(uri.host, 0, groups)) return false;
    if (this.port === null && uri.port !== null) groups?.push(String(uri.port));
    return true;
  }
}
