import { tryUri, Uri, UriPattern } from '../../core/index.ts';
import { internalHost } from '../../link/protocol/index.ts';
import type { Settings } from '../generations/records.ts';

type Bound = Pick<Settings, 'name' | 'bind'>;

/** One of the host's public ports. */
export interface PublicPort {
  readonly port: number;
  readonly url: string;
}

/** An address under which an app will get requests. A binding with a named host is preferred, and so is https. */
export function probeAddressOf({ name, bind }: Bound, ports: readonly PublicPort[]): Uri {
  const secureFirst = ports.toSorted((a, b) => Number(isSecure(b)) - Number(isSecure(a)));
  const patterns = bind.map((text) => new UriPattern(text)).sort((a, b) => vagueness(a) - vagueness(b));
  const [address] = patterns.flatMap((pattern) => secureFirst.flatMap((port) => exampleOf(pattern, port) ?? []));
  return address ?? Uri.from(`http://${internalHost(name)}/`);
}

/** The binding by which `uri` would reach the app, if any. */
export function bindingFor({ name, bind }: Bound, uri: Uri): UriPattern | undefined {
  const texts = uri.host === internalHost(name) ? [`http://${uri.host}/*`] : bind;
  const patterns = texts.map((text) => new UriPattern(text)).sort((a, b) => a.compareTo(b));
  return patterns.find((pattern) => pattern.test(uri));
}

function isSecure({ url }: PublicPort): boolean {
  return url.startsWith('https:');
}

function vagueness({ host }: UriPattern): number {
  return host === '*' ? 2 : Number(host.includes('*'));
}

/** Null if `pattern` takes no requests from that port. */
function exampleOf(pattern: UriPattern, at: PublicPort): Uri | null {
  const isAddress = /^\[|^[\d.*]+$/.test(pattern.host);
  const host = pattern.host === '*' ? 'localhost' : pattern.host.replace(/\*+/g, isAddress ? '1' : 'www');
  const path = pattern.path.replace(/\*+$/, '').replace(/\*+/g, 'x');
  const uri = tryUri(`${isSecure(at) ? 'https' : 'http'}://${host}:${at.port}${path}`);
  return uri !== null && pattern.test(uri) ? uri : null;
}
