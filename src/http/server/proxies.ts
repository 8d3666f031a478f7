import { BlockList, isIP } from 'node:net';
import { type HeaderFields, HotberthError } from '../../core/index.ts';
import type { ConnectionInfo } from '../http-request.ts';

const FORWARDED = [
  'forwarded',
  'x-forwarded-for',
  'x-forwarded-proto',
  'x-forwarded-host',
  'x-forwarded-port',
  'x-real-ip',
];

const NAMED_RANGES: Record<string, string[]> = {
  none: [],
  loopback: ['127.0.0.0/8', '::1'],
  private: ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7'],
};

/** The proxies whose forwarding headers are believed. The list is needed because any client can send those headers. */
export class TrustedProxies {
  readonly #ranges = new BlockList();

  /** Each is an address, a range such as `10.0.0.0/8`, `loopback`, `private` or `none`. */
  constructor(ranges: readonly string[]) {
    for (const range of ranges.flatMap((name) =>
      Object.hasOwn(NAMED_RANGES, name) ? (NAMED_RANGES[name] ?? []) : name,
    )) {
      const [, address = '', prefix] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
      const bits = isIP(address) === 6 ? 128 : 32;
      if (isIP(address) === 0 || Number(prefix ?? 0) > bits) {
        throw new HotberthError(
          'ILLEGAL_ARGUMENT',
          `${JSON.stringify(range)} is not an address, a range such as 10.0.0.0/8, "loopback", "private" or "none".`,
        );
      }
      this.#ranges.addSubnet(address, Number(prefix ?? bits), familyOf(address));
    }
  }

  includes(address: string): boolean {
    return isIP(address) !== 0 && this.#ranges.check(address, familyOf(address));
  }

  /** The client that a trusted proxy speaks for: the nearest hop that is not itself trusted. */
  clientBehind(proxy: ConnectionInfo, headers: HeaderFields): ConnectionInfo {
    const standard = valuesOf(headers, 'forwarded');
    const stated = valuesOf(headers, 'x-forwarded-for');
    const hops = (stated.length > 0 ? stated : standard.map((hop) => parameterOf(hop, 'for'))).map(addressIn);
    const client = hops.findLast((hop) => !this.includes(hop)) ?? hops[0] ?? '';
    const scheme = valuesOf(headers, 'x-forwarded-proto').at(-1) ?? parameterOf(standard.at(-1) ?? '', 'proto');
    const encrypted = scheme === '' ? proxy.encrypted : scheme.toLowerCase() === 'https';
    return { ...proxy, remoteAddress: isIP(client) === 0 ? proxy.remoteAddress : client, encrypted };
  }
}

/** Removes the forwarding headers of an untrusted peer, since the app might believe them. */
export function dropForwarded(headers: HeaderFields): void {
  for (const name of FORWARDED) headers.remove(name);
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 6 ? 'ipv6' : 'ipv4';
}

function valuesOf(headers: HeaderFields, name: string): string[] {
  const lines = headers.toFlat();
  const values = lines.filter((_, at) => at % 2 === 1 && lines[at - 1]?.toLowerCase() === name);
  return values.flatMap((value) => value.split(',')).map((value) => value.trim());
}

function parameterOf(hop: string, name: 'for' | 'proto'): string {
  const pair = hop.split(';').find((candidate) => candidate.trim().toLowerCase().startsWith(`${name}=`));
  return (
    pair
      ?.trim()
      .slice(name.length + 1)
      .replaceAll('"', '') ?? ''
  );
}

/** A hop may carry a port, and an IPv6 address brackets. */
function addressIn(hop: string): string {
  return /^\[(.*)\]/.exec(hop)?.[1] ?? /^([\d.]+):\d+$/.exec(hop)?.[1] ?? hop;
}
