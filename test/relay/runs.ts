import fc from 'fast-check';

/** `FUZZ_SEED=7 FUZZ_FACTOR=50` searches elsewhere, and fifty times as long. */
export function runs(count: number) {
  const { FUZZ_SEED = 1, FUZZ_FACTOR = 1 } = process.env;
  return { seed: Number(FUZZ_SEED), numRuns: Math.ceil(count * Number(FUZZ_FACTOR)) };
}

/** The sizes of successive reads, repeated for as long as there are bytes. */
export const splits = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 300 })), {
  minLength: 1,
});

export const WHOLE = [Infinity];

/** Gives `text` in pieces, each overwritten once it has been read, as the buffer that sockets share is. */
export function* reads(text: string, sizes: number[]): Generator<Buffer> {
  for (let at = 0, turn = 0; at < text.length; turn++) {
    const piece = Buffer.from(text.slice(at, at + (sizes[turn % sizes.length] as number)), 'latin1');
    at += piece.length;
    yield piece;
    piece.fill('#');
  }
}

/** For runs on real sockets. A failure there may be a long wait, which shrinking would repeat many times. */
export const socketRuns = (count: number) => ({ ...runs(count), endOnFailure: true });
