import { createServer } from 'node:http';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Handler } from '../core/kernel.ts';
import { echo } from '../http/served.ts';
import { matrix } from '../support/long.ts';
import { type Hosted, useHosting } from './hosted.ts';
import { socketRuns } from './runs.ts';
import {
  ANY_SIZE,
  contentOf,
  converse,
  createApp,
  type Exchange,
  exchanges,
  expectAnswer,
  expectSame,
  expectSeen,
  LARGE,
  named,
  readSlowly,
  requestText,
  type Seen,
  turns,
} from './traffic.ts';
import { WAYS } from './ways.ts';

const host = useHosting();

async function serveBoth({ prepare, activate }: Hosted): Promise<Seen[]> {
  const seen: Seen[] = [];
  activate({ a: await prepare(createApp('a', 1, seen)), b: await prepare(createApp('b', 1, seen)) });
  return seen;
}

function clientsOf(size: fc.Arbitrary<number>, maxLength: number) {
  const client = fc.record({ list: fc.array(exchanges(size), { minLength: 1, maxLength }), isSlow: fc.boolean() });
  return fc.array(client, { minLength: 2, maxLength: 4 });
}

const CROWDS = [
  ['of any size', clientsOf(ANY_SIZE, 8), 8],
  ['that fill every buffer', clientsOf(fc.oneof(LARGE, fc.constant(3_000_000)), 2), 1],
] as const;

/** Runs the clients at once. Each ends with a request that closes, to show that no byte follows its responses. */
function converseAll({ connect }: Hosted, clients: { list: Exchange[]; isSlow: boolean }[]) {
  return Promise.all(
    clients.map(async ({ list, isSlow }, number) => {
      const client = connect();
      const sent = named(number, list);
      if (isSlow) readSlowly(client);
      await converse(client, sent);
      client.write('GET / HTTP/1.1\r\nHost: unbound\r\nConnection: close\r\n\r\n');
      expect([(await client.response()).line, await client.rest()]).toEqual(['HTTP/1.1 404 Not Found', '']);
      return sent;
    }),
  ).then((lists) => lists.flat());
}

matrix(
  describe,
  WAYS,
  ({ name }) => name === 'over a link',
)('$name', (way) => {
  matrix(
    test,
    CROWDS,
    ([size]) => size === 'of any size',
  )('each client and each app gets its own messages %s, and nothing else', async ([_, crowd, count]) => {
    const property = fc.asyncProperty(crowd, (clients) =>
      host(way, async (hosted) => {
        const seen = await serveBoth(hosted);
        expectSeen(seen, await converseAll(hosted, clients));
      }),
    );
    await fc.assert(property, socketRuns(count));
  });

  test('a connection may mix relayed requests with those that a handler keeps and those that nobody takes', async () => {
    const step = fc.tuple(fc.constantFrom('a', 'echo', 'unbound'), exchanges(ANY_SIZE));
    const crowd = fc.array(fc.array(step, { minLength: 3, maxLength: 8 }), { minLength: 2, maxLength: 3 });
    const property = fc.asyncProperty(crowd, (clients) =>
      host(way, async ({ prepare, activate, connect }) => {
        const seen: Seen[] = [];
        activate({ a: await prepare(createApp('a', 1, seen)), echo: await prepare(new Handler(echo)) });
        const conversations = clients.map(async (steps, number) => {
          const list = named(
            number,
            steps.map(([app, exchange]) => ({ ...exchange, app, method: 'POST' }) as Exchange),
          );
          const client = connect().write(list.map(requestText).join(''));
          for (const [at, exchange] of list.entries()) {
            const app = steps[at]?.[0];
            if (app === 'a') await expectAnswer(client, exchange);
            else if (app === 'unbound') expect((await client.response()).status).toBe(404);
            else expectSame((await client.response()).body, contentOf(exchange.id, exchange.upload.size), exchange.id);
          }
          return list.filter(({ app }) => app === 'a');
        });
        expectSeen(seen, (await Promise.all(conversations)).flat());
      }),
    );
    await fc.assert(property, socketRuns(6));
  });

  test('a client that leaves at any byte takes nothing from the others, and leaves nothing for them', async () => {
    const leaver = fc.record({
      list: fc.array(exchanges(ANY_SIZE), { minLength: 1, maxLength: 3 }),
      place: fc.noBias(fc.nat()),
      wait: fc.nat(8),
      how: fc.constantFrom('end', 'destroy', 'resetAndDestroy'),
    });
    const leavers = fc.array(leaver, { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(clientsOf(ANY_SIZE, 4), leavers, (clients, leaving) =>
      host(way, async (hosted) => {
        const seen = await serveBoth(hosted);
        const abandoned = leaving.map(({ list }, at) => named(100 + at, list));
        const left = leaving.map(async ({ place, wait, how }, at) => {
          const text = abandoned[at]?.map(requestText).join('') ?? '';
          const { socket } = hosted.connect();
          await new Promise((resolve) => socket.write(text.slice(0, 1 + (place % text.length)), 'latin1', resolve));
          await turns(wait);
          socket[how]();
        });
        const [sent] = await Promise.all([converseAll(hosted, clients), ...left]);
        const isAbandoned = ({ request }: Seen) => abandoned.flat().some(({ id }) => request.url === `/${id}`);
        expectSeen(
          seen.filter((record) => !isAbandoned(record)),
          sent,
        );
        for (const { request, content } of seen.filter(isAbandoned)) {
          expectSame(content, contentOf(`${request.url?.slice(1)}`, content.length), `request ${request.url}`);
          const { id, upload, answer } = abandoned.flat().find(({ id }) => request.url === `/${id}`) ?? {};
          // A body that was cut must not look whole.
          if (request.readableEnded && answer?.when !== 'early') expect(content.length, id).toBe(upload?.size);
        }
      }),
    );
    await fc.assert(property, socketRuns(8));
  });

  test("content of the wrong length never runs into another app's response, or another client's", async () => {
    const lie = fc.record({
      size: ANY_SIZE.map((size) => size + 1),
      error: fc.oneof(fc.integer({ min: -60, max: -1 }), fc.constantFrom(1, 2, 40, 70_000)),
      /** Turns before the app writes what is too much, or ends its socket. */
      wait: fc.nat(4),
    });
    const forged = 'HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nforged';
    const property = fc.asyncProperty(lie, clientsOf(ANY_SIZE, 3), ({ size, error, wait }, clients) =>
      host(way, async (hosted) => {
        const seen: Seen[] = [];
        const written = contentOf('liar', Math.max(0, size + Math.min(error, 0)));
        const liar = createServer(async ({ socket }, response) => {
          response.writeHead(200, { 'Content-Length': size }).flushHeaders();
          response.write(written, 'latin1');
          await turns(wait);
          if (error < 0) socket.end();
          else response.end(forged.repeat(error).slice(0, Math.max(error, wait * forged.length)));
        });
        const [a, b] = [await hosted.prepare(createApp('a', 1, seen)), await hosted.prepare(createApp('b', 1, seen))];
        const honest = await hosted.prepare(createServer((_, response) => response.end('honest')));
        hosted.activate({ a, b, honest, liar: await hosted.prepare(liar) });
        const client = hosted.connect();
        client.write('GET / HTTP/1.1\r\nHost: liar\r\n\r\nGET / HTTP/1.1\r\nHost: honest\r\nConnection: close\r\n\r\n');
        expectSeen(seen, await converseAll(hosted, clients));
        expect((await client.head()).status).toBe(200);
        const rest = await client.rest();
        expectSame(rest.slice(0, written.length), written, 'the content');
        const honestResponse = /^HTTP\/1.1 200 OK\r\n(.+\r\n)+\r\nhonest$/;
        expect(rest.slice(written.length)).toMatch(error < 0 ? /^$/ : honestResponse);
      }),
    );
    await fc.assert(property, socketRuns(8));
  });
});
