import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect } from 'vitest';
import type { RawClient } from '../support/raw.ts';

export const APPS = ['a', 'b'] as const;

const SMALL = fc.oneof(fc.nat(200), fc.constantFrom(0, 4096, 4097, 16_384, 70_000));

/** Around a read, a slab and a frame, and beyond a stream's window. */
export const LARGE = fc.constantFrom(256 * 1024 - 9, 256 * 1024, 256 * 1024 + 1, 900_000);

export const ANY_SIZE = fc.oneof({ weight: 12, arbitrary: SMALL }, LARGE);

/** One request, how it is sent, and how its app is to answer. */
export function exchanges(size: fc.Arbitrary<number>) {
  return fc.record({
    app: fc.constantFrom(...APPS),
    method: fc.constantFrom('POST', 'POST', 'PUT', 'GET', 'HEAD'),
    upload: fc.record({ size, chunks: fc.nat(4) }),
    answer: fc.record({
      size,
      writes: fc.integer({ min: 1, max: 4 }),
      isChunked: fc.boolean(),
      when: fc.constantFrom('early', 'at the end', 'late', 'after a slow read'),
    }),
    /** Where the client stops for a turn. Negative places count from the request's end. */
    stops: fc.array(fc.oneof(fc.integer({ min: -40, max: 260 }), fc.nat()), { maxLength: 4 }),
    isPipelined: fc.constantFrom(true, true, false),
  });
}

export type Exchange = ReturnType<typeof exchanges> extends fc.Arbitrary<infer T> ? T : never;
export type Named = Exchange & { id: string };

export function named(client: number, list: Exchange[]): Named[] {
  return list.map((exchange, at) => ({ ...exchange, id: `${client}-${at}` }));
}

/** Content that names its owner all the way through, and that would pass for other messages if framing slipped. */
export function contentOf(owner: string, size: number): string {
  const unit = `GET /smuggled/${owner} HTTP/1.1\r\nHost: a\r\n\r\n0\r\n\r\nHTTP/1.1 200 ${owner}\r\nContent-Length: 0\r\n\r\n`;
  return unit.repeat(Math.ceil(size / unit.length)).slice(0, size);
}

function divide(text: string, count: number): string[] {
  const size = Math.ceil(text.length / count);
  return Array.from({ length: count }, (_, at) => text.slice(at * size, (at + 1) * size)).filter(Boolean);
}

export function requestText({ id, app, method, upload, answer }: Named): string {
  const head = `${method} /${id} HTTP/1.1\r\nHost: ${app}\r\nAnswer: ${JSON.stringify(answer)}\r\n`;
  const content = contentOf(id, upload.size);
  if (upload.chunks === 0) return `${head}${content && `Content-Length: ${content.length}\r\n`}\r\n${content}`;
  const chunks = divide(content, upload.chunks).map((text) => `${text.length.toString(16)}\r\n${text}\r\n`);
  return `${head}Transfer-Encoding: chunked\r\n\r\n${chunks.join('')}0\r\nOwner: ${id}\r\n\r\n`;
}

export async function turns(count: number): Promise<void> {
  for (let turn = 0; turn < count; turn++) await setImmediate();
}

/** What an app got. */
export interface Seen {
  app: string;
  version: number;
  request: IncomingMessage;
  content: string;
}

/** Answers as each request says, and adds it to `seen`. */
export function createApp(app: string, version: number, seen: Seen[]): Server {
  return createServer((request, response) => {
    const record = { app, version, request, content: '' };
    const answer: Exchange['answer'] = JSON.parse(`${request.headers.answer ?? '{}'}`);
    const id = request.url?.slice(1);
    seen.push(record);
    request.setEncoding('latin1').on('data', (text) => {
      record.content += text;
      if (answer.when !== 'after a slow read') return;
      request.pause();
      void turns(2).then(() => request.resume());
    });
    const respond = () => write(response, answer, `${app} ${version} ${id}`);
    if (answer.when === 'early') void respond();
    else request.on('end', () => (answer.when === 'late' ? turns(5).then(respond) : respond()));
  });
}

async function write(response: ServerResponse, { size = 0, writes = 1, isChunked }: Exchange['answer'], owner: string) {
  response.writeHead(200, { Owner: owner, ...(!isChunked && { 'Content-Length': size }) });
  for (const [at, text] of divide(contentOf(owner, size), writes).entries()) {
    const bytes = Buffer.from(text, 'latin1');
    // An app may use its buffer again once the write has called back.
    response.write(bytes, () => bytes.fill('#'));
    if (at % 2 === 1) await turns(1);
  }
  response.addTrailers({ Owner: owner });
  response.end();
}

/** A difference in megabytes of text would take minutes to print. */
export function expectSame(actual: string, expected: string, what: string): void {
  if (actual === expected) return;
  let at = 0;
  while (actual[at] === expected[at]) at++;
  expect(actual.slice(at, at + 120), `${what}, from byte ${at}`).toBe(expected.slice(at, at + 120));
}

/** Reads the response to `exchange`, checks every byte of its content, and gives the version that wrote it. */
export async function expectAnswer(client: RawClient, { id, app, method, answer }: Named): Promise<number> {
  const head = await client.head();
  const owner = head.headers.find((line) => line.startsWith('Owner: '))?.slice('Owner: '.length) ?? '';
  const version = Number(owner.split(' ')[1]);
  expect([head.status, owner]).toEqual([200, `${app} ${version} ${id}`]);
  if (method === 'HEAD') return version;
  const { body, trailers } = await client.content(head);
  expectSame(body, contentOf(owner, answer.size), `the response to ${id}`);
  expect(trailers).toEqual(answer.isChunked ? [`Owner: ${owner}`] : []);
  return version;
}

export interface Pacing {
  /** Called before the first byte of each request is written. */
  onBegin?(exchange: Named): void;
  /** Called wherever the client stops writing. */
  onStop?(): unknown;
}

/** Sends the requests and checks their responses. Gives the version that answered each. */
export async function converse(client: RawClient, list: Named[], { onBegin, onStop }: Pacing = {}): Promise<number[]> {
  const versions: number[] = [];
  let reading: Promise<unknown> = Promise.resolve();
  let unsent = '';
  const stop = async () => {
    client.write(unsent);
    unsent = '';
    // One turn for the host to read it, and one for an app behind a link.
    await turns(2);
    await onStop?.();
  };
  for (const exchange of list) {
    if (!exchange.isPipelined) await Promise.all([stop(), reading]);
    const text = requestText(exchange);
    const places = exchange.stops.map((place) => ((place % text.length) + text.length) % text.length);
    reading = reading.then(async () => versions.push(await expectAnswer(client, exchange)));
    // It is awaited below, and must not count as unhandled until then.
    reading.catch(() => {});
    onBegin?.(exchange);
    let from = 0;
    for (const place of places.sort((a, b) => a - b)) {
      unsent += text.slice(from, place);
      from = place;
      await stop();
    }
    unsent += text.slice(from);
  }
  await Promise.all([stop(), reading]);
  return versions;
}

export function readSlowly({ socket }: RawClient): void {
  socket.on('data', () => {
    socket.pause();
    void turns(3).then(() => socket.resume());
  });
}

/** Each request reached its own app once, with its own content, on a socket that served no other client. */
export function expectSeen(seen: Seen[], sent: Named[]): void {
  const arrivals = seen.map(({ app, request }) => `${app} ${request.method} ${request.url}`);
  expect(arrivals.sort()).toEqual(sent.map(({ app, method, id }) => `${app} ${method} /${id}`).sort());
  const lastOn = new Map<unknown, number[]>();
  for (const { request, content } of seen) {
    const { id, upload, answer } = sent.find((exchange) => `/${exchange.id}` === request.url) as Named;
    // Node discards what is unread of a request once that has been answered.
    const isEarly = answer.when === 'early';
    expectSame(content, contentOf(id, upload.size).slice(0, isEarly ? content.length : undefined), `request ${id}`);
    if (!isEarly) expect(request.rawTrailers).toEqual(upload.chunks > 0 ? ['Owner', id] : []);
    const [client, ordinal] = id.split('-').map(Number) as [number, number];
    const [lastClient, lastOrdinal] = lastOn.get(request.socket) ?? [client, -1];
    expect(client).toBe(lastClient);
    expect(ordinal).toBeGreaterThan(lastOrdinal as number);
    lastOn.set(request.socket, [client, ordinal]);
  }
}
