import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { describe, expect, it } from 'vitest';
import { BlockingContentWriter } from '../../src/core/content/blocking-content-writer.ts';
import { NullContent } from '../../src/core/content/channel.ts';
import { ContentOutputStream } from '../../src/core/content/content-output-stream.ts';
import { FastContentWriter } from '../../src/core/content/fast-content-writer.ts';
import { FutureCompletion } from '../../src/core/content/future-completion.ts';
import { FutureResponse } from '../../src/core/content/future-response.ts';
import { Response } from '../../src/core/response.ts';
import { boom, bytes, coded, explode, isPending, Sink, turn, useFaults } from './kernel.ts';

const takeFaults = useFaults();

describe('FastContentWriter', () => {
  it('writes bytes and UTF-8 without waiting, and yields true once all completions are in', async () => {
    const sink = new Sink('manual');
    const writer = new FastContentWriter(sink);
    writer.write(bytes('a'));
    writer.write('é');
    const closed = writer.close();
    expect(sink.events).toEqual(['a', 'é', '<close>']);
    sink.next().completed();
    sink.next().completed();
    expect(await isPending(closed)).toBe(true);
    sink.next().completed();
    expect(await closed).toBe(true);
  });

  it('rejects on the first failure, without waiting for the rest', async () => {
    const sink = new Sink('manual');
    const writer = new FastContentWriter(sink);
    writer.write('a');
    const closed = writer.close();
    sink.next().failed(boom);
    await expect(closed).rejects.toBe(boom);
    sink.next().failed(new Error('second'));
    await expect(writer.flush()).rejects.toBe(boom);
  });

  it('rethrows what a write throws, and closes the content as incomplete', async () => {
    const sink = Object.assign(new Sink(), { write: explode });
    const writer = new FastContentWriter(sink);
    expect(() => writer.write('a')).toThrow(boom);
    await expect(writer.close()).rejects.toBe(boom);
    expect(sink.events).toEqual([boom, '<close>']);
  });

  it('closes once, and then neither writes nor aborts', async () => {
    const sink = new Sink();
    const writer = new FastContentWriter(sink);
    await writer.close();
    writer.abort(boom);
    expect(() => writer.write('a')).toThrow(coded('ILLEGAL_STATE'));
    expect([await writer.close(), sink.events]).toEqual([true, ['<close>']]);
  });

  it('throws what the close throws, but only reports it when aborting', () => {
    const broken = { write: explode, close: explode };
    expect(() => new FastContentWriter(broken).close()).toThrow(boom);
    new FastContentWriter(broken).abort(new Error('cause'));
    expect(takeFaults()).toMatchObject([{ error: boom }]);
  });
});

describe('BlockingContentWriter', () => {
  it('waits for each completion', async () => {
    const sink = new Sink('manual');
    const writer = new BlockingContentWriter(sink);
    for (const step of [() => writer.write('a'), () => writer.write('b'), () => writer.close()]) {
      const done = step();
      expect(await isPending(done)).toBe(true);
      sink.next().completed();
      await done;
    }
    expect(sink.events).toEqual(['a', 'b', '<close>']);
  });

  it('rethrows a failure, and can then be aborted', async () => {
    const sink = new Sink('manual');
    const writer = new BlockingContentWriter(sink);
    const written = writer.write('a');
    sink.next().failed(boom);
    await expect(written).rejects.toBe(boom);
    writer.abort(boom);
    expect(sink.events).toEqual(['a', boom, '<close>']);
  });
});

describe('ContentOutputStream', () => {
  it('writes what is piped into it, and closes', async () => {
    const sink = new Sink();
    await pipeline(Readable.from(['a', 'é']), new ContentOutputStream(sink));
    expect(sink.events).toEqual(['a', 'é', '<close>']);
  });

  it('waits for each completion, and joins what gathers meanwhile', async () => {
    const sink = new Sink('manual');
    const stream = new ContentOutputStream(sink);
    expect(stream.write('x'.repeat(100_000))).toBe(false);
    stream.write('a');
    stream.end('b');
    expect(sink.events).toHaveLength(1);
    sink.next().completed();
    sink.next().completed();
    expect(await isPending(finished(stream))).toBe(true);
    sink.next().completed();
    await finished(stream);
    expect(sink.events.slice(1)).toEqual(['ab', '<close>']);
  });

  it.each([
    [boom, boom],
    [undefined, coded('CONTENT_CUT')],
  ])('cuts the content when destroyed with %s', async (error, expected) => {
    const sink = new Sink();
    new ContentOutputStream(sink).destroy(error);
    await turn();
    expect(sink.events).toEqual([expected, '<close>']);
  });

  it('fails, and still closes the channel, if a write fails or throws', async () => {
    const failing = new Sink();
    failing.write = (_chunk, completion) => completion?.failed(boom);
    for (const sink of [failing, Object.assign(new Sink(), { write: explode })]) {
      await expect(pipeline(Readable.from(['a']), new ContentOutputStream(sink))).rejects.toBe(boom);
      expect(sink.events).toEqual([boom, '<close>']);
    }
  });
});

describe('FutureCompletion', () => {
  it('yields true or rejects, and may be awaited long after it failed', async () => {
    const [good, bad] = [new FutureCompletion(), new FutureCompletion()];
    bad.failed(boom);
    expect(await isPending(good)).toBe(true);
    good.completed();
    expect(await good).toBe(true);
    await expect(bad.promise).rejects.toBe(boom);
  });
});

describe('FutureResponse', () => {
  it('yields the response on arrival, and returns its channel, by default one that discards', async () => {
    const [sink, response] = [new Sink(), new Response(200)];
    const future = new FutureResponse(sink);
    expect(await isPending(future)).toBe(true);
    expect(future.handleResponse(response)).toBe(sink);
    expect(await future).toBe(response);
    expect(new FutureResponse().handleResponse(response)).toBe(NullContent);
  });
});
