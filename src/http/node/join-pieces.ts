export type Piece = { chunk: string | Buffer; encoding: BufferEncoding };

/** A piece from this length on is passed on by itself. */
const MIN_LARGE_LENGTH = 16 * 1024;
const MAX_JOINED_BYTES = 64 * 1024;

/** The bytes of one write, with runs of small pieces joined: each buffer has a fixed cost on its way to the client. */
export function joinPieces(pieces: readonly Piece[]): Buffer[] {
  const chunks: Buffer[] = [];
  let start = 0;
  let bytes = 0;
  for (let at = 0; at < pieces.length; at++) {
    const { chunk, encoding } = pieces[at] as Piece;
    const isLarge = chunk.length >= MIN_LARGE_LENGTH;
    if (isLarge || bytes >= MAX_JOINED_BYTES) {
      if (bytes > 0) chunks.push(join(pieces, start, at, bytes));
      start = isLarge ? at + 1 : at;
      bytes = 0;
    }
    if (isLarge) chunks.push(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
    else if (chunk.length > 0) bytes += typeof chunk === 'string' ? Buffer.byteLength(chunk, encoding) : chunk.length;
  }
  if (bytes > 0) chunks.push(join(pieces, start, pieces.length, bytes));
  return chunks;
}

function join(pieces: readonly Piece[], start: number, end: number, bytes: number): Buffer {
  const joined = Buffer.allocUnsafe(bytes);
  let length = 0;
  for (let at = start; at < end; at++) {
    const { chunk, encoding } = pieces[at] as Piece;
    if (chunk.length === 0) continue;
    length += typeof chunk === 'string' ? joined.write(chunk, length, encoding) : chunk.copy(joined, length);
  }
  // The length of base64 or hex is only an estimate.
  return length === bytes ? joined : joined.subarray(0, length);
}
