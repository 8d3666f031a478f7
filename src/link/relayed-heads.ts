import { Uri } from '../core/index.ts';
import { FRAMINGS, type Inbound, RelayedResponse, RequestHeadText } from '../http/index.ts';
import { notAHead, type RequestHead } from './heads.ts';
import type { ImportedClients } from './imported-clients.ts';

// A relayed head travels as it was written, in Latin-1, after a note of what llhttp found in it.

/**
 * The note is the client's number, the ordinal, the content's length, a q if the request is queued, and whether it has
 * and offers an upgrade.
 */
const REQUEST = /^(\d+) (\d+) (\S+) (q?)([-ho])(\S+ +(\S+)(?: +[A-Z]+\/(\d\.\d))?)/;

export function encodeRelayedRequest(
  { ordinal, isQueued, offersUpgrade }: Inbound,
  head: RequestHeadText,
  client: number,
): string {
  const upgrade = offersUpgrade ? 'o' : head.hasUpgrade ? 'h' : '-';
  return `${client} ${ordinal} ${head.length} ${isQueued ? 'q' : ''}${upgrade}${head.text}`;
}

export function decodeRelayedRequest(payload: string, clients: ImportedClients | null): RequestHead {
  const parts = REQUEST.exec(payload);
  const client = Number(parts?.[1]);
  const origin = clients?.find(client)?.origin;
  if (parts === null || origin === undefined) throw notAHead();
  const target = parts[7] as string;
  const length = Number(parts[3]);
  const offersUpgrade = parts[5] === 'o';
  const source = payload.slice(parts[0].length - (parts[6] as string).length);
  const text = new RequestHeadText(source, null, target, length, parts[5] !== '-');
  const mark = target.indexOf('?');
  const path = mark === -1 ? target : target.slice(0, mark);
  return {
    uri: new Uri(origin.scheme, origin.host, origin.port, path, mark === -1 ? null : target.slice(mark + 1)),
    method: text.method,
    target,
    httpVersion: parts[8] ?? '0.9',
    connection: null,
    headers: text.headers,
    origin: 0,
    client,
    ordinal: Number(parts[2]),
    isUpgrade: offersUpgrade && length === 0,
    offersUpgrade,
    isQueued: parts[4] === 'q',
    text,
  };
}

/** The note is the number of the framing, and whether the app would keep its socket. */
export function encodeRelayedResponse({ framing, keepsAlive, text }: RelayedResponse): string {
  return `${FRAMINGS.indexOf(framing)}${keepsAlive ? 'k' : 'c'}${text}`;
}

export function decodeRelayedResponse(payload: string): RelayedResponse {
  const framing = FRAMINGS[payload.charCodeAt(0) - 0x30];
  if (framing === undefined) throw notAHead();
  return new RelayedResponse(payload.slice(2), framing, payload[1] === 'k');
}
