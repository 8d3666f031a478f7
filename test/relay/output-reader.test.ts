import { once } from 'node:events';
import { request as send } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { codeOf } from '../../src/core/errors.ts';
import { OutputReader } from '../../src/http/node/output-reader.ts';
import { deliver } from '../../src/http/relay/deliver.ts';
import { RelayedResponse } from '../../src/http/relay/relayed-response.ts';
import { Sink } from '../core/kernel.ts';
import { mutate, mutations, response } from './messages.ts';
import { reads, runs, splits, WHOLE } from './runs.ts';

interface Found {
  head: string;
  framing: string;
  wire: string;
  hasEnded: boolean;
}

/** `methods` are those of the requests that the responses answer. */
function read(text: string, sizes: number[], methods: string[], isTunnel = false) {
  const interim: number[] = [];
  const found: Found[] = [];
  let ended = 0;
  let isRefused = false;
  const reader = new OutputReader({
    interim: (status) => interim.push(status),
    response: ({ original, framing }) => found.push({ head: original, framing, wire: '', hasEnded: false }),
    content(bytes) {
      (found[ended] as Found).wire += bytes.toString('latin1');
    },
    responseEnded() {
      (found[ended++] as Found).hasEnded = true;
    },
  });
  if (isTunnel) reader.becomeTunnel();
  try {
    for (const bytes of reads(text, sizes))
      for (let at = 0; at < bytes.length; ) at = reader.read(bytes, at, methods[ended] ?? 'GET');
  } catch (error) {
    if (codeOf(error) !== 'UPSTREAM_FAILED') throw error;
    isRefused = true;
    // How much of a broken chunk has been passed on depends on the reads.
    if (found[ended]) (found[ended] as Found).wire = '';
  }
  reader.close();
  return { interim, found, isRefused };
}

/** What Node's client makes of the first response, while the connection stays open. */
async function readAlone(text: string, method: string) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  const outgoing = send({ method, createConnection: () => socket, maxHeaderSize: 2 ** 20 }).end();
  let incoming: { complete: boolean } | undefined;
  let isRefused = false;
  outgoing.on('response', (message) => {
    incoming = message.on('error', () => {}).resume();
  });
  outgoing.on('error', () => {
    isRefused = true;
  });
  await once(outgoing, 'socket');
  let length = 0;
  while (length < text.length && !incoming?.complete && !socket.destroyed)
    socket.emit('data', Buffer.from(text[length++] as string, 'latin1'));
  const hasEnded = incoming?.complete ?? false;
  await setImmediate();
  outgoing.destroy();
  return { hasEnded, length, isRefused };
}

const responses = fc.array(response, { minLength: 1, maxLength: 4 });
const textOf = (sent: { text: string }[]) => sent.map(({ text }) => text).join('');
const methodsOf = (sent: { method: string }[]) => sent.map(({ method }) => method);

test('valid responses are found in the bytes that were written, however they are split', () => {
  const property = fc.property(responses, splits, (sent, sizes) => {
    expect(read(textOf(sent), sizes, methodsOf(sent))).toEqual({
      interim: sent.flatMap(({ interim }) => interim),
      found: sent.map(({ head, body: { framing, wire } }) => ({ head, framing, wire, hasEnded: true })),
      isRefused: false,
    });
  });
  fc.assert(property, runs(400));
});

test('no split changes what is made of damaged responses, and none of their bytes is invented or moved', () => {
  const property = fc.property(responses, mutations, splits, (sent, changes, sizes) => {
    const text = mutate(textOf(sent), changes);
    const result = read(text, sizes, methodsOf(sent));
    expect(result).toEqual(read(text, WHOLE, methodsOf(sent)));
    let at = 0;
    for (const { head, wire } of result.found) {
      at = text.indexOf(head + wire, at);
      expect(at).not.toBe(-1);
      at += head.length + wire.length;
    }
  });
  fc.assert(property, runs(2000));
});

test("a damaged response ends where Node's client ends it, or else is the last on its connection", async () => {
  const damaged = fc.tuple(response, mutations).map(([{ text, method }, changes]) => ({
    text: `${mutate(text, changes)}HTTP/1.1 204 No Content\r\n\r\n`,
    method,
  }));
  const property = fc.asyncProperty(damaged, async ({ text, method }) => {
    const [first] = read(text, WHOLE, [method]).found;
    if (first?.framing === 'unclear') return;
    const alone = await readAlone(text, method);
    expect(first?.hasEnded ?? false).toBe(alone.hasEnded);
    if (first?.hasEnded) expect(text.slice(0, alone.length).endsWith(first.head + first.wire)).toBe(true);
  });
  await fc.assert(property, runs(1500));
});

test('a tunnel carries every byte, whatever it begins with', () => {
  const start = fc.constantFrom('', 'HTT', 'HTTP/1.1 101 Go\r\n\r\n', 'HTTP/1.1 101 Go\n\n', '\r\n', '\0');
  const property = fc.property(start, responses, mutations, splits, (before, sent, changes, sizes) => {
    const text = mutate(before + textOf(sent), changes);
    const { found, isRefused } = read(text, sizes, [], true);
    expect([isRefused, ...found.map(({ head, wire }) => head + wire)]).toEqual([false, text]);
  });
  fc.assert(property, runs(300));
});

test('a recipient that does not relay gets the content and trailers without their framing, in bytes of its own', () => {
  const property = fc.property(response, splits, ({ head, body }, sizes) => {
    const relayed = new RelayedResponse(head, body.framing, true);
    const kept: Uint8Array[] = [];
    const channel = deliver(relayed, Object.assign(new Sink(), { write: (bytes: Uint8Array) => kept.push(bytes) }));
    for (const bytes of reads(body.wire, sizes)) channel.write(bytes);
    channel.close();
    expect(Buffer.concat(kept).toString('latin1')).toBe(body.content);
    expect(relayed.trailers?.toFlat() ?? []).toEqual(body.trailers);
  });
  fc.assert(property, runs(300));
});
