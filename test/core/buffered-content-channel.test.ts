import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { BufferedContentChannel } from '../../src/core/content/buffered-content-channel.ts';
import { NullContent } from '../../src/core/content/channel.ts';
import { MAX_BUFFERED_BYTES } from '../../src/core/content/write-queue.ts';
import { boom, bytes, Completion, coded, explode, Sink, useFaults } from './kernel.ts';

useFaults();

describe('BufferedContentChannel', () => {
  it('completes nothing until it is connected, then replays the writes and the close', () => {
    const [channel, sink, completion] = [new BufferedContentChannel(), new Sink(), new Completion()];
    channel.write(bytes('a'), completion);
    channel.write(bytes('b'));
    channel.close(completion);
    expect([completion.outcomes, channel.connected]).toEqual([[], false]);
    channel.connectTo(sink);
    expect([completion.outcomes, channel.connected]).toEqual([['completed', 'completed'], true]);
    expect(sink.events).toEqual(['a', 'b', '<close>']);
  });

  it('passes everything through once connected, with no limit of its own', () => {
    const [channel, sink] = [new BufferedContentChannel({ chunks: 1 }), new Sink('manual')];
    channel.connectTo(sink);
    channel.write(bytes('a'));
    channel.write(bytes('b'));
    channel.onError(boom);
    channel.close();
    expect(sink.events).toEqual(['a', 'b', boom, '<close>']);
  });

  it('keeps the order when a completion writes during the replay', () => {
    const [channel, sink] = [new BufferedContentChannel(), new Sink()];
    const completed = () => {
      channel.write(bytes('c'));
      channel.close();
    };
    channel.write(bytes('a'), { completed, failed: explode });
    channel.write(bytes('b'));
    channel.connectTo(sink);
    expect(sink.events).toEqual(['a', 'b', 'c', '<close>']);
  });

  it('replays an error before the close', () => {
    const [channel, sink] = [new BufferedContentChannel(), new Sink()];
    channel.write(bytes('a'));
    channel.onError(boom);
    channel.close();
    channel.connectTo(sink);
    expect(sink.events).toEqual(['a', boom, '<close>']);
  });

  it('has exactly one recipient', () => {
    const channel = new BufferedContentChannel();
    expect(() => channel.connectTo(null as never)).toThrow(coded('ILLEGAL_ARGUMENT'));
    channel.connectTo(NullContent);
    expect(() => channel.toReadable()).toThrow(coded('ILLEGAL_STATE'));
  });

  it('refuses a write after the close, and only completes a second close', () => {
    const [channel, sink, completion] = [new BufferedContentChannel(), new Sink(), new Completion()];
    channel.close();
    channel.close(completion);
    expect(() => channel.write(bytes('a'))).toThrow(coded('ILLEGAL_STATE'));
    channel.connectTo(sink);
    expect([completion.outcomes, sink.events]).toEqual([['completed'], ['<close>']]);
  });

  it.each([{ bytes: 4 }, { chunks: 2 }])('cuts the content past a limit of %j, and takes nothing more', (limit) => {
    const [channel, sink, refused] = [new BufferedContentChannel(limit), new Sink(), new Completion()];
    channel.write(bytes('ab'));
    channel.write(bytes('cd'));
    channel.write(bytes('e'), refused);
    channel.connectTo(sink);
    expect(() => channel.write(bytes('f'))).toThrow(coded('LIMIT_EXCEEDED'));
    channel.close();
    expect(refused.outcomes).toEqual([coded('LIMIT_EXCEEDED')]);
    expect(sink.events).toEqual(['ab', 'cd', coded('LIMIT_EXCEEDED'), '<close>']);
  });

  it('is bounded by default, but takes one chunk of any size', () => {
    const channel = new BufferedContentChannel();
    channel.write(new Uint8Array(MAX_BUFFERED_BYTES + 1));
    expect(() => channel.write(bytes('a'))).toThrow(coded('LIMIT_EXCEEDED'));
  });

  it.each([-1, Number.NaN, '1mb'])('refuses a limit of %s', (limit) => {
    expect(() => new BufferedContentChannel({ bytes: limit as number })).toThrow(coded('ILLEGAL_ARGUMENT'));
  });

  it('settles every completion once, and cuts the content, if the recipient throws during the replay', () => {
    const [channel, completion] = [new BufferedContentChannel(), new Completion()];
    const sink = Object.assign(new Sink(), { write: explode });
    channel.write(bytes('a'), completion);
    channel.write(bytes('b'), completion);
    channel.close(completion);
    expect(() => channel.connectTo(sink)).toThrow(boom);
    expect(completion.outcomes).toEqual([boom, boom, 'completed']);
    expect(sink.events).toEqual([boom, '<close>']);
  });

  it('fails the close if the recipient throws on it', () => {
    const [channel, completion] = [new BufferedContentChannel(), new Completion()];
    channel.close(completion);
    expect(() => channel.connectTo({ write: explode, close: explode })).toThrow(boom);
    expect(completion.outcomes).toEqual([boom]);
  });

  it('becomes a readable channel with the same limit, or a stream', async () => {
    const [large, small] = [new BufferedContentChannel({ bytes: Infinity }), new BufferedContentChannel()];
    for (let i = 0; i < 2; i++) large.write(new Uint8Array(MAX_BUFFERED_BYTES));
    large.close();
    expect((await large.toReadable().bytes(Infinity)).length).toBe(2 * MAX_BUFFERED_BYTES);
    small.write(bytes('a'));
    small.close();
    expect(await text(small.toStream())).toBe('a');
  });
});

describe('NullContent', () => {
  it('discards data and completes at once', () => {
    const completion = new Completion();
    NullContent.write(bytes('data'), completion);
    NullContent.close(completion);
    expect(completion.outcomes).toEqual(['completed', 'completed']);
  });
});
