import { HotberthError } from '../core/errors.ts';
import { Frame, type FrameType, HEADER_BYTES, MAX_PAYLOAD_BYTES } from './frame.ts';

/** The payload is `bytes` from `start` to `end`; most frames are read in place, without a view of their own. */
export type FrameListener = (type: FrameType, stream: number, bytes: Buffer, start: number, end: number) => void;

/** Finds the frames in a stream of bytes, however that is split. */
export class FrameReader {
  readonly #listener: FrameListener;
  #pieces: Buffer[] = [];
  #held = 0;
  #needed = HEADER_BYTES;

  constructor(listener: FrameListener) {
    this.#listener = listener;
  }

  /** Throws `LINK_PROTOCOL` at the first header that cannot be one. */
  read(chunk: Buffer): void {
    let rest = chunk;
    // Only the frame that was split is joined; those after it are read where they lie.
    while (this.#held > 0 && rest.length > 0) {
      const piece = rest.subarray(0, this.#needed - this.#held);
      rest = rest.subarray(piece.length);
      this.#pieces.push(piece);
      this.#held += piece.length;
      if (this.#held === this.#needed) this.#scan(Buffer.concat(this.#pieces));
    }
    if (rest.length > 0) this.#scan(rest);
  }

  #scan(bytes: Buffer): void {
    let at = 0;
    this.#needed = HEADER_BYTES;
    while (bytes.length - at >= HEADER_BYTES) {
      const length = bytes.readUInt32BE(at);
      const type = bytes[at + 4] as FrameType;
      if (length > MAX_PAYLOAD_BYTES || type < Frame.Open || type > Frame.Message) {
        throw new HotberthError('LINK_PROTOCOL', 'What came over the link is not a frame. Does the app write to fd 3?');
      }
      const end = at + HEADER_BYTES + length;
      if (end > bytes.length) {
        this.#needed = HEADER_BYTES + length;
        break;
      }
      this.#listener(type, bytes.readUInt32BE(at + 5), bytes, at + HEADER_BYTES, end);
      at = end;
    }
    this.#held = bytes.length - at;
    this.#pieces = this.#held > 0 ? [bytes.subarray(at)] : [];
  }
}
