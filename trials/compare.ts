import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import type { Ask } from '../test/support/http.ts';
import { Client } from '../test/support/index.ts';

/** The clock's, and those about the connection, which the host owns. */
const MAY_DIFFER = ['date', 'connection', 'keep-alive'];
/** Only catches a hang, and names the request, which the test's own timeout could not. */
const SILENCE_MS = 30_000;
/** A longer body is compared by its digest, to keep a failure readable. */
const MAX_SHOWN = 10_000;

const UPLOAD = 'x'.repeat(300_000);
const EXPORT = Array.from({ length: 20_000 }, (_, id) => `${id},${'x'.repeat(64)}\n`).join('');

function shown(body: string): string {
  if (body.length <= MAX_SHOWN) return body;
  return `${body.length} bytes, SHA-256 ${createHash('sha256').update(body).digest('hex')}`;
}

function comparable(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const kept = Object.fromEntries(Object.entries(headers).filter(([name]) => !MAY_DIFFER.includes(name)));
  // A snapshot does not keep a file's time, which static file servers put into these two.
  if (headers['last-modified']) {
    kept['last-modified'] = 'TIME';
    kept.etag = headers.etag?.replace(/^(W\/"[\da-f]+)-[\da-f]+"$/, '$1-TIME"');
  }
  return kept;
}

async function answerOf(client: Client, path: string, ask: Ask) {
  // Some pages hold their own URL, so both sides get the same Host.
  const response = await client.open(path, { ...ask, headers: { host: 'shop.test', ...ask.headers } });
  return {
    status: response.statusCode as number,
    reason: response.statusMessage,
    headers: comparable(response.headers),
    body: shown((await buffer(response)).toString('latin1')),
  };
}

function inTime<T>(what: string, answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`${what} got no whole answer`)), SILENCE_MS);
    answer.then(resolve, (cause) => reject(new Error(`${what} failed`, { cause }))).finally(() => clearTimeout(timer));
  });
}

/** Sends the same requests to release v1 of an app, alone and hosted, each over a kept connection. */
export async function expectSameAnswers(alonePort: number, hostPort: number): Promise<void> {
  const alone = new Client(alonePort);
  const hosted = new Client(hostPort);
  onTestFinished(() => {
    alone.close();
    hosted.close();
  });

  /** Gives the answer too, since two sides that fail alike would prove nothing. */
  async function same(path: string, ask: Ask = {}) {
    const what = `${ask.method ?? 'GET'} ${path}`;
    const expected = await inTime(`${what}, alone,`, answerOf(alone, path, ask));
    expect.soft(await inTime(`${what}, hosted,`, answerOf(hosted, path, ask)), what).toEqual(expected);
    return expected;
  }

  expect((await same('/', { method: 'HEAD' })).status).toBeLessThan(500);

  const page = await same('/live?name=you');
  expect(page).toMatchObject({ status: 200, body: expect.stringContaining('Hello you from v1') });
  for (const [, asset = ''] of page.body.matchAll(/(?:src|href)="\.?(\/[^"]+\.(?:js|css))"/g)) {
    expect((await same(asset, { headers: { 'accept-encoding': 'gzip' } })).status).toBe(200);
  }

  const file = await same('/robots.txt');
  expect(file).toMatchObject({ status: 200, body: 'User-agent: *\n' });
  if (file.headers.etag) {
    const { etag = '' } = (await hosted.ask('/robots.txt')).headers;
    expect((await hosted.ask('/robots.txt', { headers: { 'if-none-match': etag } })).status).toBe(304);
  }

  const post = { method: 'POST', headers: { 'content-type': 'text/plain' }, body: UPLOAD };
  expect(await same('/', post)).toMatchObject({ status: 200, body: shown(`v1 ${UPLOAD}`) });
  expect((await same('/missing', { headers: { accept: 'text/html' } })).status).toBe(404);
  expect(await same('/export.csv')).toMatchObject({ status: 200, body: shown(EXPORT) });
  expect((await same('/export.csv', { headers: { 'accept-encoding': 'gzip' } })).status).toBe(200);
}
