import { HotberthError, resolveDotSegments, Uri } from '../../core/index.ts';
import type { Connection } from './connection.ts';

const HOST = /^(\[[0-9a-f:.]+\]|[\w.~%!$&'()*+,;=-]*)(:\d*)?$/i;
const ABSOLUTE_FORM = /^https?:\/\/([^/?#]*)(.*)$/is;

export interface RequestTarget {
  /** What the request is routed by. Its port is the one that was listened on, whatever the client claims. */
  uri: Uri;
  /** What the app is shown. */
  target: string;
}

export function readTarget(sent: string, hostHeader: string, connection: Connection, isSecure: boolean): RequestTarget {
  if (sent[0] === '/') return fromPath(sent, hostNameOf(hostHeader, connection), connection, isSecure);
  if (sent === '*') return { uri: readTarget('/', hostHeader, connection, isSecure).uri, target: sent };
  const [, authority, rest = ''] = ABSOLUTE_FORM.exec(sent) ?? [];
  if (!authority) throw new HotberthError('BAD_URI', 'The request target is neither a path nor an http URL.');
  const { uri, target } = fromPath(
    rest[0] === '/' ? rest : `/${rest}`,
    hostNameOf(authority, connection),
    connection,
    isSecure,
  );
  return { uri, target: sent.slice(0, sent.length - rest.length) + target };
}

function fromPath(sent: string, host: string, { info }: Connection, isSecure: boolean): RequestTarget {
  let end = sent.indexOf('?');
  const fragment = sent.indexOf('#');
  const query =
    end === -1 || (fragment !== -1 && fragment < end)
      ? null
      : sent.slice(end + 1, fragment === -1 ? undefined : fragment);
  if (query === null) end = fragment;
  const sentPath = end === -1 ? sent : sent.slice(0, end);
  const path = resolveDotSegments(sentPath);
  return {
    uri: new Uri(isSecure ? 'https' : 'http', host, info.localPort || null, path, query),
    target: path === sentPath ? sent : path + sent.slice(sentPath.length),
  };
}

function hostNameOf(header: string, connection: Connection): string {
  if (header !== connection.hostHeader) {
    const [, name, port = ''] = HOST.exec(header) ?? [];
    // A URL takes a name that ends in a number, such as "web.1", for a bad IPv4 address, so one label is added.
    // Versions of Node disagree on bad Punycode, so it counts as plain letters.
    const authority = name?.startsWith('[') ? header : `${name?.replace(/xn--/gi, 'x')}.x${port}`;
    if (name === undefined || (name === '' && header !== '') || !URL.canParse(`http://${authority}`))
      throw new HotberthError('BAD_URI', 'The Host header is not a host name with an optional port.');
    connection.hostHeader = header;
    // "example.com." is the same host, and must not slip past the bindings of "example.com".
    connection.hostName = name.toLowerCase().replace(/\.$/, '') || 'localhost';
  }
  return connection.hostName;
}
