import { HotberthError } from '../core/index.ts';
import { Frame, type FrameType, HEADER_BYTES, LAST_FRAME_TYPE, MAX_DATA_BYTES, MAX_PAYLOAD_BYTES } from './frame.ts';

/** Data frames from this size on are passed on in the parts in which they arrive: joining would copy nearly all content. */
const MIN_PARTIAL_BYTES = 16 * 1024;

/**
 * The payload is `bytes` from `start` to `end`, and is valid only during the call.
 * `isWhole` is false for each part of a frame but its last.
 */
export type FrameListener = (
  type: FrameType,
  stream: number,
  bytes: Buffer,
  start: number,
  end: number,
  isWhole: boolean,
) => void;

/** Finds the frames in a stream of bytes, however that is split. */
export class FrameReader {
  readonly #listener: FrameListener;
  #pieces: Buffer[] = [];
  #held = 0;
  #needed = HEADER_BYTES;
  /** The data frame that is being passed on in parts. */
  readonly #partial = { stream: 0, owed: 0 };

  constructor(listener: FrameListener) {
    this.#listener = listener;
  }

  /** Keeps nothing of `chunk`. Throws `LINK_PROTOCOL` at the first header that cannot be one. */
  read(chunk: Buffer): void {
    let rest = chunk;
    // Only the frame that was split is joined; those after it are read where they lie.
    while (this.#held > 0 && rest.length > 0) {
      const piece = rest.subarray(0, this.#needed - this.#held);
      rest = rest.subarray(piece.length);
      this.#pieces.push(Buffer.from(piece));
      this.#held += piece.length;
      if (this.#held === this.#needed) this.#scan(Buffer.concat(this.#pieces));
    }
    if (rest.length > 0) this.#scan(rest);
  }

  #scan(bytes: Buffer): void {
    let at = this.#partial.owed > 0 ? this.#passPart(bytes, 0) : 0;
    this.#needed = HEADER_BYTES;
    while (bytes.length - at >= HEADER_BYTES) {
      const length = bytes.readUInt32BE(at);
      const type = bytes[at + 4] as FrameType;
      if (
        length > (type === Frame.Data ? MAX_DATA_BYTES : MAX_PAYLOAD_BYTES) ||
        type < Frame.Open ||
        type > LAST_FRAME_TYPE
      ) {
        throw new HotberthError('LINK_PROTOCOL', 'What came over the link is not a frame. Does the app write to fd 3?');
      }
      const end = at + HEADER_BYTES + length;
      const stream = bytes.readUInt32BE(at + 5);
      if (end <= bytes.length) {
        this.#listener(type, stream, bytes, at + HEADER_BYTES, end, true);
        at = end;
      } else if (type === Frame.Data && length >= MIN_PARTIAL_BYTES) {
        Object.assign(this.#partial, { stream, owed: length });
        at = this.#passPart(bytes, at + HEADER_BYTES);
      } else {
        this.#needed = HEADER_BYTES + length;
        break;
      }
    }
    this.#held = bytes.length - at;
    this.#pieces = this.#held > 0 ? [Buffer.from(bytes.subarray(at))] : [];
  }

  #passPart(bytes: Buffer, start: number): number {
    const partial = this.#partial;
    const end = Math.min(start + partial.owed, bytes.length);
    partial.owed -= end - start;
    if (end > start) this.#listener(Frame.Data, partial.stream, bytes, start, end, partial.owed === 0);
    return end;
  }
}
