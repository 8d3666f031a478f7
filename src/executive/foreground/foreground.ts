import { timingSafeEqual } from 'node:crypto';
import {
  type BindingSetSelector,
  DEFAULT_BINDING_SET,
  HeaderFields,
  Key,
  type RequestOrigin,
  type Uri,
} from '../../core/index.ts';
import type { ModuleFactory } from '../module.ts';

const SIDE_COOKIE = /(?:^|;\s*)hotberth-side=(\d{1,4})(?:;|$)/;
const PREVIEW_COOKIE = /(?:^|;\s*)hotberth-preview=([\w-]+)/;
const PREVIEW_QUERY = /(?:^|&)hotberth-preview=([\w-]*)/;

/** Clients fall into this many buckets, so a share can be as fine as a hundredth of a percent. */
const BUCKETS = 10_000;

/** A release, as far as choosing between releases goes. */
export interface Window<T> {
  readonly app: string;
  readonly content: T;
}

/** A release that runs beside the one in the foreground. */
export interface BackgroundWindow<T> extends Window<T> {
  /** The percentage of clients that it serves; 0 for none. */
  readonly share: number;
  /** A request that carries this gets it, whatever the share. Releases deployed together have the same. */
  readonly token: string;
}

export interface Arrangement<T> {
  /** From the name of each binding set to the release that serves each app in it. */
  readonly sets: ReadonlyMap<string, readonly T[]>;
  readonly selector: BindingSetSelector;
  /** A `Set-Cookie` value that keeps this client where it has been put; null if it needs none. */
  cookieFor(uri: Uri, origin: RequestOrigin): string | null;
  /** Whether this request carries a token that is in force. */
  isPreview(uri: Uri, origin: RequestOrigin): boolean;
  /** What takes a request to a background release and those deployed with it. Undefined for any other release. */
  originOf(content: T): RequestOrigin | undefined;
}

/** Decides which release of each app a client gets. */
export interface Foreground {
  arrange<T>(foreground: readonly Window<T>[], background: readonly BackgroundWindow<T>[]): Arrangement<T>;
}

export const Foreground: Key<Foreground> = new Key('foreground');

/**
 * A client's bucket never changes, and a canary serves the lowest buckets. So raising a share moves nobody back, and
 * any number of canaries need only one binding set each.
 */
function arrange<T>(foreground: readonly Window<T>[], background: readonly BackgroundWindow<T>[]): Arrangement<T> {
  const showing = (windows: readonly Window<T>[]): T[] => [
    ...new Map([...foreground, ...windows].map(({ app, content }) => [app, content])).values(),
  ];
  const shares = [...new Set(background.map(({ share }) => share))].filter((share) => share > 0).sort((a, b) => a - b);
  const tokens = [...new Set(background.map(({ token }) => token))];
  const sets = new Map([
    [DEFAULT_BINDING_SET, showing([])],
    ...shares.map((least) => [`canary-${least}`, showing(background.filter(({ share }) => share >= least))] as const),
    ...tokens.map((own, at) => [`preview-${at}`, showing(background.filter(({ token }) => token === own))] as const),
  ]);
  const previewIndex = (offered: string | null | undefined): number =>
    offered ? tokens.findIndex((token) => isSame(token, offered)) : -1;
  const previewFor = (uri: Uri, origin: RequestOrigin): number =>
    previewIndex(origin.headers?.getFirst('hotberth-preview') ?? inQuery(uri) ?? inCookies(origin, PREVIEW_COOKIE));

  return {
    sets,
    selector: {
      select(uri: Uri, origin: RequestOrigin = {}): string {
        if (background.length === 0) return DEFAULT_BINDING_SET;
        const preview = previewFor(uri, origin);
        if (preview >= 0) return `preview-${preview}`;
        const bucket = bucketOf(origin);
        const share = shares.find((candidate) => bucket !== null && bucket < Math.round((candidate * BUCKETS) / 100));
        return share === undefined ? DEFAULT_BINDING_SET : `canary-${share}`;
      },
    },
    cookieFor(uri: Uri, origin: RequestOrigin): string | null {
      const attributes = `Path=/; HttpOnly; SameSite=Lax${uri.scheme === 'https' ? '; Secure' : ''}`;
      const offered = inQuery(uri);
      if (previewIndex(offered) >= 0) return `hotberth-preview=${offered}; ${attributes}`;
      // A browser has no other way out of a preview.
      if (offered !== undefined && inCookies(origin, PREVIEW_COOKIE))
        return `hotberth-preview=; Max-Age=0; ${attributes}`;
      if (shares.length === 0 || inCookies(origin, SIDE_COOKIE) !== undefined) return null;
      return `hotberth-side=${bucketOf(origin)}; ${attributes}`;
    },
    isPreview: (uri: Uri, origin: RequestOrigin): boolean => previewFor(uri, origin) >= 0,
    originOf(content: T): RequestOrigin | undefined {
      const token = background.find((window) => window.content === content)?.token;
      return token === undefined ? undefined : { headers: new HeaderFields({ 'hotberth-preview': token }) };
    },
  };
}

/** By cookie, else by address. Every local client has the same address, so there each connection counts as one. */
function bucketOf(origin: RequestOrigin): number | null {
  const { remoteAddress, remotePort } = origin;
  const kept = inCookies(origin, SIDE_COOKIE);
  if (kept !== undefined || remoteAddress === undefined) return kept === undefined ? null : Number(kept);
  const isLocal = remoteAddress === '::1' || remoteAddress.replace('::ffff:', '') === '127.0.0.1';
  return hash(isLocal ? `${remotePort}` : remoteAddress) % BUCKETS;
}

/** FNV-1a, with a last stir so that neighbouring addresses land far apart. */
function hash(text: string): number {
  let value = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) value = Math.imul(value ^ text.charCodeAt(at), 0x01000193);
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  return (value ^ (value >>> 13)) >>> 0;
}

function inQuery({ query }: Uri): string | undefined {
  return query === null ? undefined : PREVIEW_QUERY.exec(query)?.[1];
}

function inCookies({ headers }: RequestOrigin, pattern: RegExp): string | undefined {
  return pattern.exec(headers?.getFirst('cookie') ?? '')?.[1];
}

function isSame(token: string, offered: string): boolean {
  return Buffer.byteLength(offered) === token.length && timingSafeEqual(Buffer.from(token), Buffer.from(offered));
}

export const foregroundModule: ModuleFactory<Foreground> = { key: Foreground, load: () => ({ arrange }) };
