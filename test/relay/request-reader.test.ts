import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { type ParsedHead, ParserPool } from '../../src/http/internals/llhttp.ts';
import { linesOf } from '../../src/http/relay/head-text.ts';
import { MalformedMessage, MessageReader } from '../../src/http/relay/message-reader.ts';
import { mutate, mutations, request } from './messages.ts';
import { reads, runs, splits, WHOLE } from './runs.ts';

const MAX_HEADER_SIZE = 8192;

/** Shared by all runs, so that whatever one client leaves in a parser would show in the next. */
const parsers = new ParserPool('REQUEST', MAX_HEADER_SIZE);
afterAll(() => parsers.clear());

/** Where the host may refuse what Node does not. */
const MAY_BE_STRICTER = [
  // llhttp passes over an empty coding, and takes "chunked" with a tab after it for an unknown one.
  /\ntransfer-encoding:([ \t]*|.*chunked *\t.*)\r\n/i,
  // Node reports no fault in a request that offers an upgrade.
  /\nupgrade:/i,
];

interface Message {
  target: string;
  lines: string[];
  content: string;
  trailers: string[];
}

/** Reads as a connection does: up to a fault, or to the end of a request that is the last. */
function* reading(text: string, sizes: number[], decodes = true) {
  const result = { messages: [] as Message[], heads: [] as string[], fault: null as string | null };
  let current: { text: string; head: ParsedHead; content: string };
  const listener = {
    head(text: string, head: ParsedHead) {
      current = { text, head, content: '' };
    },
    content(bytes: Buffer) {
      current.content += bytes.toString('latin1');
    },
    messageEnded(trailers: string[] | null) {
      const { text, head, content } = current;
      result.heads.push(text);
      result.messages.push({ target: head.target, lines: head.lines, content, trailers: trailers ?? [] });
      if (!head.keepsAlive) reader.close();
    },
  };
  const reader = new MessageReader(parsers, listener, decodes);
  try {
    for (const bytes of reads(text, sizes)) {
      for (let at = 0; at < bytes.length; ) at = reader.read(bytes, at);
      yield;
    }
  } catch (error) {
    if (!(error instanceof MalformedMessage)) throw error;
    result.fault = error.fault;
  }
  reader.close();
  return result;
}

function read(...args: Parameters<typeof reading>) {
  const steps = reading(...args);
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

/** What a `node:http` server makes of the same bytes. */
function readAlone(text: string) {
  const responses: ServerResponse[] = [];
  let fault: string | null = null;
  const options = { requireHostHeader: false, maxHeaderSize: MAX_HEADER_SIZE };
  const server = createServer(options, (_, response) => responses.push(response));
  server.on('clientError', ({ code }: NodeJS.ErrnoException) => {
    fault ??= code ?? 'unknown';
  });
  const sockets: Duplex[] = [];
  const connect = () => {
    sockets.unshift(new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() }));
    server.emit('connection', sockets[0]);
  };
  connect();
  // After a declined upgrade Node drops the rest of that read, and reports no more errors. So it gets a new connection.
  for (const piece of /upgrade/i.test(text) ? text : [text]) {
    if (fault === null) sockets[0]?.emit('data', Buffer.from(piece, 'latin1'));
    const last = responses.at(-1);
    if (!last?.req.complete || last.req.headers.upgrade === undefined || last.req.socket !== sockets[0]) continue;
    if (!last.shouldKeepAlive) break;
    connect();
  }
  const messages = responses
    .map(({ req }) => req)
    .filter(({ complete }) => complete)
    .map((incoming) => ({
      target: incoming.url,
      lines: incoming.rawHeaders,
      content: drain(incoming),
      trailers: incoming.rawTrailers,
    }));
  for (const socket of sockets) socket.destroy();
  // What follows a last request is an error to Node, and is left unread by the host.
  return { messages, fault: fault === 'HPE_CLOSED_CONNECTION' ? null : fault };
}

function drain(incoming: IncomingMessage): string {
  const piece: Buffer | null = incoming.read();
  return piece === null ? '' : piece.toString('latin1') + drain(incoming);
}

const pipeline = fc.array(request, { minLength: 1, maxLength: 4 });
const textOf = (requests: { text: string }[]) => requests.map(({ text }) => text).join('');
const mutated = fc.tuple(pipeline, mutations).map(([requests, changes]) => mutate(textOf(requests), changes));

test('valid requests are read as they were sent, and as Node reads them, however they are split', () => {
  const property = fc.property(pipeline, splits, (sent, sizes) => {
    const text = textOf(sent);
    const { messages, heads, fault } = read(text, sizes);
    expect({ messages, fault }).toEqual(readAlone(text));
    expect(heads).toEqual(sent.map(({ head }) => head));
    expect(messages).toMatchObject(sent.map(({ body: { content, trailers } }) => ({ content, trailers })));
    expect(read(text, sizes, false).messages).toMatchObject(sent.map(({ body }) => ({ content: body.wire })));
  });
  fc.assert(property, runs(400));
});

test('a damaged request is accepted or refused as Node does it', () => {
  const property = fc.property(mutated, (text) => {
    const { messages, fault } = read(text, WHOLE);
    const alone = readAlone(text);
    if (fault !== null && MAY_BE_STRICTER.some((pattern) => pattern.test(text)))
      expect(messages).toEqual(alone.messages.slice(0, messages.length));
    else
      expect({ messages, isRefused: fault !== null }).toEqual({ messages: alone.messages, isRefused: !!alone.fault });
  });
  fc.assert(property, runs(2500));
});

test('no split changes what is made of a damaged request', () => {
  const property = fc.property(mutated, splits, (text, sizes) => {
    expect(read(text, sizes)).toEqual(read(text, WHOLE));
  });
  fc.assert(property, runs(2000));
});

test('the headers found in the text of an accepted head are those that llhttp found', () => {
  const property = fc.property(mutated, (text) => {
    const { messages, heads } = read(text, WHOLE);
    expect(heads.map(linesOf)).toEqual(messages.map(({ lines }) => lines));
  });
  fc.assert(property, runs(1000));
});

test('connections that take turns with the same parsers do not affect each other, even if they break off', () => {
  const connection = fc.tuple(fc.oneof(mutated, pipeline.map(textOf)), fc.noBias(fc.nat(1500)), splits);
  const property = fc.property(fc.array(connection, { minLength: 2, maxLength: 5 }), (connections) => {
    const inputs = connections.map(([text, length, sizes]) => [text.slice(0, length), sizes] as const);
    const readers = inputs.map((input) => reading(...input));
    const results = new Map<unknown, unknown>();
    while (results.size < readers.length) {
      for (const reader of readers.filter((candidate) => !results.has(candidate))) {
        const { done, value } = reader.next();
        if (done) results.set(reader, value);
      }
    }
    expect(readers.map((reader) => results.get(reader))).toEqual(inputs.map((input) => read(...input)));
  });
  fc.assert(property, runs(200));
});

test('a head, or trailers, near the size limit get the verdict that Node gives, however they are split', () => {
  const size = fc.integer({ min: MAX_HEADER_SIZE - 60, max: MAX_HEADER_SIZE + 10 });
  const start = fc.constantFrom('GET / HTTP/1.1\r\n', 'PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n');
  const property = fc.property(start, size, splits, (before, length, sizes) => {
    const text = `${before}X: ${'x'.repeat(length)}\r\n\r\n`.repeat(2);
    expect(read(text, sizes)).toMatchObject(readAlone(text));
  });
  fc.assert(property, runs(60));
});
