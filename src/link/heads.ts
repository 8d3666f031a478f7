import { HeaderFields, HotberthError, type Request, Uri } from '../core/index.ts';
import {
  type ConnectionInfo,
  HttpResponse,
  type HttpResponseView,
  type HttpView,
  type RequestHeadText,
} from '../http/index.ts';
import { decodeError, type EncodedError, encodeError } from './remote-error.ts';

// Heads travel as JSON arrays: V8's own parser is fast, and no header text can break out of its place.

type RequestTuple = [
  method: string,
  scheme: string,
  host: string,
  port: number | null,
  path: string,
  query: string | null,
  target: string | null,
  httpVersion: string,
  connection: ConnectionInfo | null,
  headers: string[],
  origin: number,
  client: number,
  ordinal: number,
  isUpgrade: boolean,
  offersUpgrade: boolean,
  isQueued: boolean,
];

type ResponseTuple = [status: number, statusText: string | null, headers: string[], error: EncodedError | null];

export interface RequestHead {
  uri: Uri;
  method: string;
  target: string | undefined;
  httpVersion: string;
  connection: ConnectionInfo | null;
  headers: HeaderFields;
  /** For a call from an app, the stream of the request that it was made for. The link only carries this number. */
  origin: number;
  /** The number of the client's connection on this link, or 0. */
  client: number;
  ordinal: number;
  isUpgrade: boolean;
  offersUpgrade: boolean;
  isQueued: boolean;
  text: RequestHeadText | null;
}

export function encodeRequest({ uri, headers }: Request, view: HttpView, origin: number, client: number): string {
  const { connection, target, inbound } = view;
  const tuple: RequestTuple = [
    view.method,
    uri.scheme,
    uri.host,
    uri.port,
    uri.path,
    uri.query,
    target === uri.target ? null : target,
    view.httpVersion,
    client === 0 ? connection : null,
    headers.toFlat(),
    origin,
    client,
    inbound?.ordinal ?? 0,
    view.isUpgrade,
    inbound?.offersUpgrade ?? false,
    inbound?.isQueued ?? false,
  ];
  return JSON.stringify(tuple);
}

export function decodeRequest(value: unknown): RequestHead {
  const [method, scheme, host, port, path, query, target, httpVersion, connection, lines, origin, ...more] =
    value as RequestTuple;
  const [client, ordinal, isUpgrade, offersUpgrade, isQueued] = more;
  const texts = [method, scheme, host, path, query ?? '', target ?? '', httpVersion];
  if (!texts.every((text) => typeof text === 'string') || !Number.isInteger(port ?? 0)) throw notAHead();
  return {
    uri: new Uri(scheme, host, port, path, query),
    method,
    target: target ?? undefined,
    httpVersion,
    connection,
    headers: HeaderFields.fromFlat(decodeLines(lines)),
    origin,
    client,
    ordinal,
    isUpgrade,
    offersUpgrade,
    isQueued,
    text: null,
  };
}

export function encodeResponse({ status, statusText, headers, error }: HttpResponseView): string {
  const tuple: ResponseTuple = [status, statusText ?? null, headers.toFlat(), error && encodeError(error)];
  return JSON.stringify(tuple);
}

export function encodeInterim(status: number, headers: readonly string[]): string {
  return JSON.stringify([status, null, headers, null]);
}

export function decodeResponse(value: unknown): HttpResponse {
  const [status, statusText, lines, error] = value as ResponseTuple;
  if (!Number.isInteger(status) || typeof (statusText ?? '') !== 'string') throw notAHead();
  const headers = HeaderFields.fromFlat(decodeLines(lines));
  return new HttpResponse(status, { statusText, headers, error: error ? decodeError(error) : null });
}

export function decodeLines(value: unknown): string[] {
  if (!Array.isArray(value) || value.length % 2 !== 0) throw notAHead();
  for (const text of value) if (typeof text !== 'string') throw notAHead();
  return value;
}

export function notAHead(): HotberthError {
  return new HotberthError('LINK_PROTOCOL', 'What came over the link is not the head of a request or response.');
}
