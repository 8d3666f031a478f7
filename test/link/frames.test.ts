import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { Writable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { type ParsedHead, ParserPool } from '../../src/http/internals/llhttp.ts';
import type { Inbound } from '../../src/http/relay/client-connection.ts';
import { RequestHeadText } from '../../src/http/relay/head-text.ts';
import { MalformedMessage, MessageReader } from '../../src/http/relay/message-reader.ts';
import { FRAMINGS, RelayedResponse } from '../../src/http/relay/relayed-response.ts';
import { Frame, type FrameType, LAST_FRAME_TYPE, MAX_DATA_BYTES } from '../../src/link/frame.ts';
import { FrameReader } from '../../src/link/frame-reader.ts';
import { FrameWriter } from '../../src/link/frame-writer.ts';
import { ImportedClients } from '../../src/link/imported-clients.ts';
import { Link } from '../../src/link/link.ts';
import {
  decodeRelayedRequest,
  decodeRelayedResponse,
  encodeRelayedRequest,
  encodeRelayedResponse,
} from '../../src/link/relayed-heads.ts';
import { coded, Handler } from '../core/kernel.ts';
import { answer, useServer } from '../http/served.ts';
import { mutate, mutations, request, response } from '../relay/messages.ts';
import { runs, socketRuns } from '../relay/runs.ts';
import { frame as rawFrame, socketPair } from './pipes.ts';

const payloads = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom(2730, 2731).map((length) => '€'.repeat(length)),
  fc
    .tuple(
      fc.constantFrom(0, 1, 8192, 8193, 16_384, 65_536, 70_000, MAX_DATA_BYTES - 9, MAX_DATA_BYTES),
      fc.uint8Array({ minLength: 1 }),
    )
    .map(([size, fill]) => Buffer.alloc(size, fill)),
);
const frame = fc
  .tuple(fc.constantFrom(Frame.Data, Frame.Data, ...Object.values(Frame)), fc.nat(2 ** 30), payloads)
  .filter(([type, , payload]) => type !== Frame.Data || payload.length <= MAX_DATA_BYTES);
const splits = fc.array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 90_000 })));

/** Reads `wire` through one buffer that is overwritten after each read, as the link's is. */
function readFrames(wire: Buffer, sizes: number[]) {
  const received: [FrameType, number, string][] = [];
  let payload = '';
  const reader = new FrameReader((type, stream, bytes, start, end, isWhole) => {
    payload += bytes.toString('latin1', start, end);
    if (!isWhole) return void expect(type).toBe(Frame.Data);
    received.push([type, stream, payload]);
    payload = '';
  });
  for (let at = 0, turn = 0; at < wire.length; turn++) {
    const piece = Buffer.from(wire.subarray(at, at + (sizes[turn % (sizes.length + 1)] ?? 997)));
    reader.read(piece);
    at += piece.fill('#').length;
  }
  return received;
}

/** A pipe that looks at a chunk only when it takes it, which is at once or when `take` is called. */
function slowPipe(isPrompt: () => boolean) {
  const taken: Buffer[] = [];
  const waiting: (() => void)[] = [];
  const pipe = new Writable({
    write(chunk: Buffer, _, done) {
      const take = () => {
        taken.push(Buffer.from(chunk));
        done();
      };
      if (isPrompt()) take();
      else waiting.push(take);
    },
  });
  return { pipe, taken, take: () => waiting.shift()?.(), isIdle: () => waiting.length === 0 };
}

const digest = (bytes: Buffer) => createHash('sha1').update(bytes).digest('base64');

test('frames arrive as they were written, however slowly they are taken and however they are split', async () => {
  const step = fc.record({ frame, lane: fc.nat(1), flushes: fc.boolean(), takes: fc.nat(2) });
  const steps = fc.array(step, { maxLength: 40, size: 'max' });
  const property = fc.asyncProperty(steps, fc.array(fc.boolean()), splits, async (sent, promptness, sizes) => {
    let writes = 0;
    // Two links, since all of them share their spare slabs.
    const lanes = [0, 1].map(() => {
      const end = slowPipe(() => promptness[writes++ % promptness.length] ?? false);
      return { ...end, writer: new FrameWriter(end.pipe), expected: [] as unknown[] };
    });
    for (const { frame, lane, flushes, takes } of sent) {
      const [type, stream, payload] = frame;
      const { writer, expected, take } = lanes[lane] as (typeof lanes)[number];
      const isRelayed = type === Frame.OpenRelayed || type === Frame.ResponseRelayed;
      const bytes = Buffer.from(payload);
      expected.push([type, stream, digest(bytes)]);
      if (isRelayed) writer.latin1(type, stream, bytes.toString('latin1'));
      else if (typeof payload === 'string') writer.text(type, stream, payload);
      else writer.bytes(type, stream, bytes);
      bytes.fill('#');
      if (flushes) writer.flush();
      for (let count = 0; count < takes; count++) take();
      if (takes === 2) await new Promise(process.nextTick);
    }
    for (const { writer, expected, taken, take, isIdle } of lanes) {
      writer.flush();
      while (!isIdle()) take();
      const received = readFrames(Buffer.concat(taken), sizes);
      expect(received.map(([type, id, text]) => [type, id, digest(Buffer.from(text, 'latin1'))])).toEqual(expected);
    }
  });
  await fc.assert(property, runs(100));
});

test('a type that is no frame is refused', () => {
  for (const type of [0, LAST_FRAME_TYPE + 1, 255])
    expect(() => readFrames(rawFrame(type, 1), [])).toThrow(coded('LINK_PROTOCOL'));
  expect(LAST_FRAME_TYPE).toBe(Math.max(...Object.values(Frame)));
});

test('a relayed request arrives with the head and framing that llhttp found', () => {
  const parsers = new ParserPool('REQUEST', 8192);
  const clients = new ImportedClients(new FrameWriter(slowPipe(() => true).pipe));
  clients.receive(Frame.Client, 7, JSON.stringify({ info: {}, origin: { scheme: 'http', host: 'a', port: 80 } }));
  const texts = fc.tuple(request, fc.option(mutations)).map(([{ text }, changes]) => mutate(text, changes ?? []));
  const property = fc.property(texts, fc.nat(), fc.boolean(), (sent, ordinal, isOffered) => {
    const head = (text: string, { lines, target, httpVersion, hasUpgrade }: ParsedHead, length: number) => {
      const original = new RequestHeadText(text, lines, target, length, hasUpgrade);
      const offersUpgrade = hasUpgrade && isOffered;
      const payload = encodeRelayedRequest({ ordinal, offersUpgrade } as Inbound, original, 7);
      const decoded = decodeRelayedRequest(payload, clients);
      expect(decoded).toMatchObject({
        method: original.method,
        target,
        httpVersion,
        client: 7,
        ordinal,
        offersUpgrade,
      });
      expect(decoded.text).toMatchObject({ text, length, hasUpgrade });
      expect(decoded.headers.toFlat()).toEqual(lines);
    };
    const reader = new MessageReader(parsers, { head, content() {}, messageEnded() {} }, true);
    try {
      for (let at = 0; at < sent.length; ) at = reader.read(Buffer.from(sent, 'latin1'), at);
    } catch (error) {
      if (!(error instanceof MalformedMessage)) throw error;
    }
    reader.close();
  });
  fc.assert(property, runs(1000));
  parsers.clear();
});

test('a relayed response arrives with its head and framing', () => {
  const property = fc.property(
    response,
    fc.constantFrom(...FRAMINGS),
    fc.boolean(),
    ({ head }, framing, keepsAlive) => {
      const decoded = decodeRelayedResponse(encodeRelayedResponse(new RelayedResponse(head, framing, keepsAlive)));
      expect([decoded.text, decoded.framing, decoded.keepsAlive]).toEqual([head, framing, keepsAlive]);
    },
  );
  fc.assert(property, runs(100));
});

describe('an isolate that writes any frames', () => {
  const { kernel, listen } = useServer();
  const PAYLOADS: Partial<Record<FrameType, string[]>> = {
    [Frame.ResponseRelayed]: [
      ...FRAMINGS.map((_, number) => `${number}kHTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\n`),
      ...['2kHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n', '5cHTTP/1.1 101 Go\r\n\r\n', '5c', '1k', '9k'],
    ],
    [Frame.OpenRelayed]: ['1 1 0 -GET / HTTP/1.1\r\n\r\n'],
    [Frame.Response]: ['[200,null,[],null]', '[101,null,[],null]'],
    [Frame.Interim]: ['[103,null,[],null]'],
    [Frame.Data]: ['x', '0\r\n\r\n'],
    [Frame.Upgrade]: ['true', 'false'],
    [Frame.HangUp]: ['[1,null]', '[2,null]', '[1,{"message":"gone"}]', '[1,7]', '[]'],
  };
  const likely = [Frame.ResponseRelayed, Frame.Upgrade, Frame.HangUp, Frame.Data, Frame.End];
  // The only client is number 1, and its request is stream 3.
  const anyFrame = fc
    .oneof({ weight: 5, arbitrary: fc.constantFrom(...likely) }, fc.constantFrom(...Object.values(Frame)))
    .chain((type) =>
      fc.tuple(
        fc.constant(type),
        fc.oneof({ weight: 8, arbitrary: fc.constant(type >= Frame.Client ? 1 : 3) }, fc.nat(5)),
        fc.oneof({ weight: 8, arbitrary: fc.constantFrom(...(PAYLOADS[type] ?? [''])) }, fc.json()),
      ),
    );
  const head = fc.constantFrom(
    'GET /linked HTTP/1.1\r\nHost: a\r\n\r\n',
    'GET /linked HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: other\r\n\r\n',
    'PUT /linked HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf',
  );

  test('leaves nothing held, and does not touch a connection that it was never told of', async () => {
    let link: Link;
    const { client } = await listen(
      new Handler((incoming, responder) =>
        incoming.uri.path === '/linked' ? link.forward(incoming, responder) : answer(responder, 'fine'),
      ),
    );
    const bystander = client();
    const property = fc.asyncProperty(head, fc.array(anyFrame), async (text, sent) => {
      const [near, far] = await socketPair();
      const closed = new Promise((onClose) => {
        link = new Link(near, { side: 'executive', onClose });
      });
      const caller = client().write(text);
      await once(far, 'data');
      far.on('error', () => {}).end(Buffer.concat(sent.map((parts) => rawFrame(...parts))));
      await closed;
      caller.socket.end();
      await caller.rest();
      expect(link.inFlight).toBe(0);
      expect((await bystander.request('GET /').response()).body).toBe('fine');
    });
    await fc.assert(property, socketRuns(150));
    // A response that cannot be sent is reported, but nothing may have thrown by accident.
    for (const { error } of kernel.takeFaults()) expect(error).toHaveProperty('name', 'HotberthError');
  });
});
