import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { describe, expect, it, vi } from 'vitest';
import { BlockingContentWriter } from '../../src/core/content/blocking-content-writer.ts';
import { ReadableContentChannel } from '../../src/core/content/readable-content-channel.ts';
import { boom, bytes, Completion, coded, decode, explode, isPending, turn, useFaults } from './kernel.ts';

const takeFaults = useFaults();

function filled(...chunks: string[]) {
  const [channel, completion] = [new ReadableContentChannel(), new Completion()];
  for (const chunk of chunks) channel.write(bytes(chunk), completion);
  return { channel, completion };
}

describe('ReadableContentChannel', () => {
  it('completes each write as it is read, and the close as it is reached', async () => {
    const { channel, completion } = filled('abc', 'd');
    channel.close(completion);
    const steps = [];
    for (let i = 0; i < 4; i++)
      steps.push([completion.outcomes.length, channel.available, decode(await channel.read())]);
    expect(steps).toEqual([
      [0, 3, 'abc'],
      [1, 1, 'd'],
      [2, 0, null],
      [3, 0, null],
    ]);
  });

  it('serves waiting reads in order', async () => {
    const { channel, completion } = filled();
    const reads = Promise.all([channel.read(), channel.read(), channel.read()]);
    expect(await isPending(reads)).toBe(true);
    channel.write(bytes('a'), completion);
    channel.write(bytes('b'), completion);
    channel.close(completion);
    expect((await reads).map(decode)).toEqual(['a', 'b', null]);
    expect(completion.outcomes).toEqual(Array(3).fill('completed'));
  });

  it('refuses a write after the close, and only completes a second close', () => {
    const { channel, completion } = filled();
    channel.close();
    channel.close(completion);
    expect(completion.outcomes).toEqual(['completed']);
    expect(() => channel.write(bytes('a'))).toThrow(coded('ILLEGAL_STATE'));
  });

  it('gives what came before an error, then the error for good, without keeping the writer waiting', async () => {
    const { channel, completion } = filled('a');
    channel.onError(boom);
    channel.close(completion);
    expect(completion.outcomes).toEqual(['completed', 'completed']);
    expect(decode(await channel.read())).toBe('a');
    await expect(channel.read()).rejects.toBe(boom);
    await expect(channel.read()).rejects.toBe(boom);
    expect(completion.outcomes).toHaveLength(2);
  });

  it('cuts the content when a writer runs past the limit', async () => {
    const channel = new ReadableContentChannel({ bytes: 1 });
    channel.write(bytes('a'));
    expect(() => channel.write(bytes('b'))).toThrow(coded('LIMIT_EXCEEDED'));
    channel.close();
    await expect(channel.text()).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
  });

  it('never refuses a writer that waits, whatever its chunk size', async () => {
    const channel = new ReadableContentChannel({ bytes: 1, chunks: 1 });
    const writer = new BlockingContentWriter(channel);
    for (const chunk of ['long', 'longer', 'longest']) {
      const written = writer.write(chunk);
      expect(decode(await channel.read())).toBe(chunk);
      await written;
    }
  });

  it('fails pending completions when the reader fails, and then reads null', async () => {
    const { channel, completion } = filled('a');
    channel.close(completion);
    channel.failed(boom);
    expect([completion.outcomes, await channel.read()]).toEqual([[boom, boom], null]);
  });

  it('takes nothing after the reader has failed: a completion hears why, and without one it throws', () => {
    const { channel, completion } = filled();
    channel.failed(boom);
    expect(() => channel.write(bytes('a'))).toThrow(coded('ILLEGAL_STATE'));
    expect(() => channel.failed(boom)).toThrow(coded('ILLEGAL_STATE'));
    channel.write(bytes('a'), completion);
    channel.close(completion);
    expect(completion.outcomes).toEqual([boom, boom]);
  });

  it('cannot fail once the end was read', async () => {
    const { channel } = filled();
    channel.close();
    await channel.read();
    expect(() => channel.failed(boom)).toThrow(coded('ILLEGAL_STATE'));
  });

  it("does not trouble the reader with the writer's throwing completion", async () => {
    const { channel } = filled();
    channel.write(bytes('a'), { completed: explode, failed: explode });
    expect(decode(await channel.read())).toBe('a');
    expect(takeFaults()).toMatchObject([{ error: boom }]);
  });

  it('decodes a character that spans chunks, up to exactly the limit', async () => {
    const { channel } = filled();
    for (const byte of bytes('€')) channel.write(Uint8Array.of(byte));
    channel.close();
    expect(await channel.text(3)).toBe('€');
  });

  it('does not pass off the remains of discarded content as whole', async () => {
    const { channel } = filled('abc');
    channel.close();
    await expect(channel.text(2)).rejects.toMatchObject({ code: 'BODY_TOO_LARGE' });
    await expect(channel.text()).rejects.toMatchObject({ code: 'CONTENT_CUT' });
  });
});

describe.each<[string, (channel: ReadableContentChannel) => Promise<string>]>([
  ['text()', (channel) => channel.text()],
  ['iteration', (channel) => text(channel)],
  ['a Node stream', (channel) => text(channel.toStream())],
  ['a web stream', (channel) => new Response(channel.toWebStream()).text()],
])('reading by %s', (_way, readAll) => {
  it('gives all of the content, across empty chunks, and completes everything', async () => {
    const { channel, completion } = filled('', 'a', '', '', 'b');
    channel.close(completion);
    expect(await readAll(channel)).toBe('ab');
    expect(completion.outcomes).toEqual(Array(6).fill('completed'));
  });

  it.each(['onError', 'failed'] as const)('throws if %s() ends the content while it waits', async (method) => {
    const { channel, completion } = filled('a');
    const all = readAll(channel);
    await turn();
    channel[method](boom);
    channel.close(completion);
    await expect(all).rejects.toBe(boom);
  });
});

describe('a reader that leaves early', () => {
  it.each<[string, (channel: ReadableContentChannel) => unknown]>([
    ['discard()', (channel) => channel.discard()],
    [
      'a break',
      async (channel) => {
        for await (const _ of channel) break;
      },
    ],
    ['an iterator that never started', (channel) => channel[Symbol.asyncIterator]().return?.()],
    ['its limit', (channel) => expect(channel.bytes(0)).rejects.toMatchObject({ code: 'BODY_TOO_LARGE' })],
    ['destroying the Node stream', (channel) => once(channel.toStream().destroy(), 'close')],
    ['cancelling the web stream', (channel) => channel.toWebStream().cancel()],
  ])('by %s strands no write and no close', async (_way, leave) => {
    const { channel, completion } = filled('a', 'b');
    await leave(channel);
    channel.write(bytes('c'), completion);
    channel.close(completion);
    expect(completion.outcomes).toEqual(Array(4).fill('completed'));
  });

  it('may cancel the web stream while a read is waiting', async () => {
    const reader = filled().channel.toWebStream().getReader();
    const read = reader.read();
    await turn();
    await reader.cancel();
    expect((await read).done).toBe(true);
  });
});

describe('content as a stream', () => {
  it('holds the writer back while nobody reads', async () => {
    const chunks = Array(10).fill('x'.repeat(100_000));
    const [node, web] = [filled(...chunks), filled(...chunks)];
    await once(node.channel.toStream(), 'readable');
    await web.channel.toWebStream().getReader().read();
    await turn();
    expect([node.completion.outcomes.length, web.completion.outcomes.length]).toEqual([1, 1]);
  });

  it('neither ends nor crashes a plain pipe when it is cut', async () => {
    const { channel } = filled('a');
    const [stream, onEnd] = [channel.toStream(), vi.fn()];
    stream.on('end', onEnd).pipe(new PassThrough());
    channel.onError(boom);
    await new Promise((resolve) => stream.on('close', resolve));
    expect(onEnd).not.toHaveBeenCalled();
    await expect(finished(stream)).rejects.toBe(boom);
  });
});
