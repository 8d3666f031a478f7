/** Follows a stream of WebSocket frames just far enough to know where each ends. */
export class FrameTracker {
  /** Whether a close frame has begun. */
  hasClosed = false;
  #header: number[] = [];
  #payloadLeft = 0;

  get isBetweenFrames(): boolean {
    return this.#header.length === 0 && this.#payloadLeft === 0;
  }

  /** Takes bytes up to the end of the next frame, from `start` on, and returns where it stopped. */
  advance(bytes: Uint8Array, start: number): number {
    let at = start;
    while (this.#payloadLeft === 0 && at < bytes.length) {
      this.#header.push(bytes[at++] as number);
      const length = payloadLength(this.#header);
      if (length === null) continue;
      this.hasClosed ||= ((this.#header[0] as number) & 0x0f) === 8;
      this.#header = [];
      this.#payloadLeft = length;
      if (length === 0) return at;
    }
    const taken = Math.min(this.#payloadLeft, bytes.length - at);
    this.#payloadLeft -= taken;
    return at + taken;
  }
}

/** Null while the header is incomplete. */
function payloadLength(header: readonly number[]): number | null {
  const second = header[1];
  if (second === undefined) return null;
  const short = second & 0x7f;
  const extended = short === 127 ? 8 : short === 126 ? 2 : 0;
  if (header.length < 2 + extended + (second & 0x80 ? 4 : 0)) return null;
  return extended === 0 ? short : header.slice(2, 2 + extended).reduce((length, byte) => length * 256 + byte, 0);
}
