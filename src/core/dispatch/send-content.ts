import { setImmediate } from 'node:timers/promises';
import type { ContentChannel } from '../content/channel.ts';
import { type Chunk, toBytes } from '../content/chunk.ts';
import type { FastContentWriter } from '../content/fast-content-writer.ts';
import { toError } from '../errors.ts';
import { reportFault } from '../report.ts';

/** A body: whole, in pieces, or produced over time, as by a Node or web stream. */
export type Content = Chunk | Iterable<Chunk> | AsyncIterable<Chunk> | null;

type ChunkIterator = Iterator<Chunk> | AsyncIterator<Chunk>;

/** How much of an iterable is written without waiting. The rest goes at the reader's pace, as it may be endless. */
const BURST_BYTES = 64 * 1024;
const BURST_CHUNKS = 256;

/**
 * Writes the content and closes the writer. What goes wrong before the first wait is thrown, and the caller must
 * abort the writer. A later failure aborts it and rejects the promise, which is safe to ignore.
 * The source is stopped once `sink` discards: it may be endless, and nothing else would ever stop it.
 */
export function sendContent(
  writer: FastContentWriter,
  content: Content | undefined,
  sink?: ContentChannel,
): Promise<true> {
  if (content === null || content === undefined || content === '') return writer.close();
  if (typeof content === 'object' && !(content instanceof Uint8Array)) {
    if (Symbol.asyncIterator in content) return inBackground(pump(writer, content[Symbol.asyncIterator](), null, sink));
    if (Symbol.iterator in content) return burst(writer, content[Symbol.iterator](), sink);
  }
  writer.write(content);
  return writer.close();
}

function burst(writer: FastContentWriter, source: Iterator<Chunk>, sink?: ContentChannel): Promise<true> {
  let bytes = 0;
  let chunks = 0;
  try {
    for (let next = source.next(); !next.done; next = source.next()) {
      const chunk = toBytes(next.value);
      bytes += chunk.length;
      if (++chunks > 1 && (bytes > BURST_BYTES || chunks > BURST_CHUNKS))
        return inBackground(pump(writer, source, chunk, sink));
      writer.write(chunk);
    }
  } catch (thrown) {
    void stop(source);
    throw thrown;
  }
  return writer.close();
}

async function pump(
  writer: FastContentWriter,
  source: ChunkIterator,
  first: Uint8Array | null,
  sink?: ContentChannel,
): Promise<true> {
  try {
    if (first !== null) {
      await writer.flush();
      writer.write(first);
      await writer.flush();
    }
    for (let chunks = 1, next = await source.next(); !next.done; chunks++, next = await source.next()) {
      writer.write(next.value);
      await writer.flush();
      if (sink?.isDiscarding) {
        void stop(source);
        break;
      }
      // A source and a reader that never wait would otherwise starve the event loop.
      if (chunks % BURST_CHUNKS === 0) await setImmediate();
    }
  } catch (thrown) {
    writer.abort(toError(thrown));
    void stop(source);
    throw thrown;
  }
  return writer.close();
}

async function stop(source: ChunkIterator): Promise<void> {
  try {
    await source.return?.();
  } catch (thrown) {
    reportFault('A content source threw while it was being stopped.', thrown);
  }
}

/** Keeps a rejection from counting as unhandled. Whoever awaits the promise still sees it. */
export function inBackground<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
