import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerOptions } from 'node:http';
import type { AddressInfo } from 'node:net';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RawClient } from '../support/raw.ts';
import { useHosting } from './hosted.ts';
import { mutate, mutations, request } from './messages.ts';
import { socketRuns } from './runs.ts';
import { turns } from './traffic.ts';
import { WAYS } from './ways.ts';

const host = useHosting();

const NEXT = 'GET /next HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n';
const SMUGGLED = 'GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n';
const CHUNKED = 'Transfer-Encoding: chunked';
const LENGTH = `Content-Length: ${SMUGGLED.length}`;
const SIZE = SMUGGLED.length.toString(16);
const LAST = '0\r\n\r\n';
const CHUNKS = `${SIZE}\r\n${SMUGGLED}\r\n${LAST}`;
const H2C = 'Connection: Upgrade\r\nUpgrade: h2c';

const post = (headers: string, body: string) => `POST / HTTP/1.1\r\nHost: a\r\n${headers}\r\n\r\n${body}`;
const sized = (size: string) => post(CHUNKED, `${size}\r\n${SMUGGLED}\r\n${LAST}`);

const REFUSED = {
  'a length, then chunks': post(`Content-Length: 5\r\n${CHUNKED}`, LAST + SMUGGLED),
  'chunks, then a length': post(`${CHUNKED}\r\nContent-Length: 4`, CHUNKS),
  'chunks, and a length of 0': post(`Content-Length: 0\r\n${CHUNKED}`, SMUGGLED),
  'two lengths that differ': post(`Content-Length: 0\r\n${LENGTH}`, SMUGGLED),
  'two lengths that agree': post(`${LENGTH}\r\n${LENGTH}`, SMUGGLED),
  'a list of lengths': post(`${LENGTH}, 0`, SMUGGLED),
  'an empty length': post('Content-Length: ', SMUGGLED),
  'a length with a plus': post('Content-Length: +0', SMUGGLED),
  'a negative length': post('Content-Length: -1', SMUGGLED),
  'a length in hex': post('Content-Length: 0x0', SMUGGLED),
  'a length with an exponent': post('Content-Length: 0e1', SMUGGLED),
  'a length with a space in it': post('Content-Length: 0 0', SMUGGLED),
  'a length beyond 64 bits': post('Content-Length: 18446744073709551616', SMUGGLED),
  'a space before the colon of a length': post(LENGTH.replace(':', ' :'), SMUGGLED),
  'a space before the colon of a coding': post('Transfer-Encoding : chunked', CHUNKS),
  'a coding that is not chunked': post('Transfer-Encoding: identity', SMUGGLED),
  'a coding that ends like chunked': post('Transfer-Encoding: xchunked', CHUNKS),
  'a coding after chunked': post(`${CHUNKED}, gzip`, CHUNKS),
  'a second line of codings after chunked': post(`${CHUNKED}\r\nTransfer-Encoding: identity`, CHUNKS),
  'a coding in quotes': post('Transfer-Encoding: "chunked"', CHUNKS),
  'a vertical tab before a coding': post('Transfer-Encoding:\vchunked', CHUNKS),
  'a folded header': post(`X: 1\r\n ${LENGTH}`, SMUGGLED),
  'a space before the first header': `POST / HTTP/1.1\r\n ${LENGTH}\r\nHost: a\r\n\r\n${SMUGGLED}`,
  'a bare LF after the request line': `POST / HTTP/1.1\nHost: a\r\n\r\n${SMUGGLED}`,
  'a bare LF between headers': post(`X: 1\n${LENGTH}`, SMUGGLED),
  'a bare CR between headers': post(`X: 1\r${LENGTH}`, SMUGGLED),
  'a bare LF as the empty line': `POST / HTTP/1.1\r\nHost: a\r\n\n${SMUGGLED}`,
  'a CR and any byte as the empty line': `POST / HTTP/1.1\r\nHost: a\r\n\rX${SMUGGLED}`,
  'a NUL in a header': post(`X: \0\r\n${LENGTH}`, SMUGGLED),
  'a header without a name': post(`: 1\r\n${LENGTH}`, SMUGGLED),
  'an empty chunk size': sized(''),
  'a chunk size with 0x': sized(`0x${SIZE}`),
  'a negative chunk size': sized(`-${SIZE}`),
  'a space before a chunk size': sized(` ${SIZE}`),
  'a space after a chunk size': sized(`${SIZE} `),
  'a chunk size beyond 64 bits': sized(`1${SIZE.padStart(16, '0')}`),
  'a chunk longer than its size': sized('1'),
  'a bare LF in a chunk extension': sized(`${SIZE};a\nb`),
  'a line break in a quoted chunk extension': sized(`${SIZE};a="\r\n"`),
  'chunk extensions without end': sized(`${SIZE};${'a'.repeat(20_000)}`),
  'a bare LF after a chunk size': post(CHUNKED, `${SIZE}\n${SMUGGLED}\r\n${LAST}`),
  'a bare LF after a chunk': post(CHUNKED, `1\r\na\n${LAST}${SMUGGLED}`),
  'no line break after a chunk': post(CHUNKED, `1\r\na${LAST}${SMUGGLED}`),
  'a bare LF after the last chunk': post(CHUNKED, `0\r\n\n${SMUGGLED}`),
  'a request in the place of trailers': post(CHUNKED, `0\r\n${SMUGGLED}`),
  'a length among the trailers': post(CHUNKED, `0\r\n${LENGTH}\r\n\r\n${SMUGGLED}`),
  'the preface of HTTP/2': `PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${SMUGGLED}`,
};

/** Odd, and for each version of llhttp to decide. */
const DOUBTFUL = {
  'a GET with a length': post(LENGTH, SMUGGLED).replace('POST', 'GET'),
  'a HEAD with chunks': post(CHUNKED, CHUNKS).replace('POST', 'HEAD'),
  'chunks in HTTP/1.0': post(`Connection: keep-alive\r\n${CHUNKED}`, CHUNKS).replace('1.1', '1.0'),
  'a length with zeros before it': post(LENGTH.replace(' ', ' 000'), SMUGGLED),
  'a tab after a length': post(`${LENGTH}\t`, SMUGGLED),
  'a tab after a coding': post(`${CHUNKED}\t`, CHUNKS),
  'a folded coding': post('Transfer-Encoding:\r\n chunked', CHUNKS),
  'a folded length': post(LENGTH.replace(' ', '\r\n '), SMUGGLED),
  'chunked twice': post(`${CHUNKED}\r\n${CHUNKED}`, CHUNKS),
  'two lines of codings': post(`Transfer-Encoding: gzip\r\n${CHUNKED}`, CHUNKS),
  'a length that is named in Connection': post(`Connection: Content-Length\r\n${LENGTH}`, SMUGGLED),
  'a body that does not wait for 100 Continue': post(`Expect: 100-continue\r\n${LENGTH}`, SMUGGLED),
  'a coding among the trailers': post(CHUNKED, `0\r\n${CHUNKED}\r\n\r\n`),
  'a request after the last': post('Connection: close', SMUGGLED).replace('POST', 'GET'),
};

/** Node alone goes on after these, or stalls. The host may refuse them, but must frame them as its app does. */
const UNREFUSED = {
  'an empty coding': post('Transfer-Encoding: ', ''),
  'an empty coding and a length': post(`Transfer-Encoding: \r\n${LENGTH}`, SMUGGLED),
  'chunked, then an empty coding': post(`${CHUNKED}\r\nTransfer-Encoding: `, CHUNKS),
  'chunked with a tab, then chunked': post(`${CHUNKED}\t\r\n${CHUNKED}`, CHUNKS),
  'an offer of h2c with a length': post(`${H2C}\r\n${LENGTH}`, SMUGGLED),
  'an offer of h2c with chunks': post(`${H2C}\r\n${CHUNKED}`, CHUNKS),
  'an offer of h2c with an unknown coding': post(`${H2C}\r\nTransfer-Encoding: gzip`, ''),
  'an offer of h2c with a bad chunk': post(`${H2C}\r\n${CHUNKED}`, `1\r\nab\r\n${LAST}${SMUGGLED}`),
  'a declined upgrade with a length': post(`Connection: Upgrade\r\nUpgrade: other\r\n${LENGTH}`, SMUGGLED),
  'a declined upgrade with chunks': post(`Connection: Upgrade\r\nUpgrade: other\r\n${CHUNKED}`, CHUNKS),
};

/** Answers each request once it has all of it. */
function createApp(options: ServerOptions = {}) {
  const requests: IncomingMessage[] = [];
  const whole: string[] = [];
  const faults: string[] = [];
  const server = createServer(options, (incoming, response) => {
    let content = '';
    requests.push(incoming);
    incoming.setEncoding('latin1').on('data', (text) => {
      content += text;
    });
    incoming.on('end', () => {
      whole.push(`${incoming.method} ${incoming.url} ${content}`);
      response.setHeader('Content-Length', 0).end();
    });
  });
  // Listening for "clientError" would take the server's own answer away.
  server.on('connection', (socket) => socket.on('error', ({ code }: NodeJS.ErrnoException) => faults.push(`${code}`)));
  return { server, requests, whole, faults };
}

const statusesIn = (text: string) => [...text.matchAll(/^HTTP\/1.1 (\d+)/gm)].map(([, status]) => Number(status));

async function sendAlone(text: string) {
  const { server, whole } = createApp();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const statuses = statusesIn(await new RawClient((server.address() as AddressInfo).port).write(text).rest());
  server.close();
  return { statuses, whole };
}

async function sendInPieces(client: RawClient, pieces: string[]): Promise<void> {
  for (const piece of pieces) {
    if (client.socket.writable) client.write(piece);
    await turns(1);
  }
}

describe.each(WAYS)('$name', (way) => {
  /** A lenient app shows that it is the host that refuses. */
  async function send(text: string, isLenient: boolean) {
    const app = createApp({ insecureHTTPParser: isLenient });
    let statuses: number[] = [];
    await host(way, async ({ prepare, activate, connect }) => {
      activate({ a: await prepare(app.server) });
      const client = connect();
      await sendInPieces(client, isLenient && text.length < 1000 ? text.split(/(?<=[\r\n])/) : [text]);
      statuses = statusesIn(await client.rest());
    });
    return { ...app, statuses };
  }

  test.each(Object.entries(REFUSED))('%s is refused as by Node, and nothing after it is served', async (_, text) => {
    const alone = await sendAlone(text + NEXT);
    expect(alone).toEqual({ statuses: [expect.toBeOneOf([400, 413])], whole: [] });
    for (const isLenient of [false, true]) {
      const { statuses, whole, requests } = await send(text + NEXT, isLenient);
      expect({ statuses, whole }).toEqual(alone);
      expect(requests.filter(({ url }) => url !== '/')).toEqual([]);
    }
  });

  test.each(Object.entries(DOUBTFUL))('%s reaches the app as it does alone, or not at all', async (_, text) => {
    const alone = await sendAlone(text + NEXT);
    const { statuses, whole, faults } = await send(text + NEXT, false);
    expect({ whole, faults }).toEqual({ whole: alone.whole, faults: [] });
    if (whole.length !== 1) expect(statuses).toEqual(alone.statuses);
  });

  // Node 20 drops the headers past its count, and Node 24 refuses the request.
  test('a length after 2,100 headers frames the request as it does alone', async () => {
    const text = post(`Connection: close\r\n${'a: 1\r\n'.repeat(2100)}${LENGTH}`, SMUGGLED);
    const { statuses, whole } = await send(text, false);
    expect({ statuses, whole }).toEqual(await sendAlone(text));
  });

  test.each(Object.entries(UNREFUSED))('%s is refused, or served with the request after it', async (_, text) => {
    const { statuses, whole, faults } = await send(text + NEXT, false);
    const content = text.includes(SMUGGLED) ? SMUGGLED : '';
    expect({ statuses, whole, faults }).toEqual(
      statuses[0] === 400
        ? { statuses: [400], whole: [], faults: [] }
        : { statuses: [200, 200], whole: [`POST / ${content}`, 'GET /next '], faults: [] },
    );
  });

  test('whatever a client sends, the app finds no request that the host did not, and no fault', async () => {
    const requests = fc.array(request, { minLength: 2, maxLength: 4 });
    const property = fc.asyncProperty(requests, mutations, async (sent, changes) => {
      const text = mutate(sent.map((one) => one.text).join(''), changes);
      const app = createApp({ requireHostHeader: false });
      let found = 0;
      await host(way, async ({ prepare, activate, connect }) => {
        const release = await prepare(app.server);
        activate({ '*': release });
        const client = connect();
        client.write(text).socket.end();
        await client.rest();
        found = release.requests;
      });
      expect(app.requests.length).toBeLessThanOrEqual(found);
      expect(app.faults).toEqual([]);
    });
    await fc.assert(property, socketRuns(60));
  });
});
