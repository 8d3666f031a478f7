import type { Writable } from 'node:stream';
import { type FrameType, HEADER_BYTES } from './frame.ts';

const SLAB_BYTES = 64 * 1024;

/** Larger payloads are handed to the pipe as they are. */
const MAX_COPIED_BYTES = 8 * 1024;

/** Gathers the frames of one turn of the event loop into one write, since the system call is what costs. */
export class FrameWriter {
  readonly #pipe: Writable;
  readonly #batchFrames: number;
  #slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
  #start = 0;
  #end = 0;
  readonly #batch: Uint8Array[] = [];
  #batchBytes = 0;
  #frames = 0;
  #isScheduled = false;

  /** With `batchFrames` in a batch the other end has enough to do, and both ends work at once. */
  constructor(pipe: Writable, batchFrames = Infinity) {
    this.#pipe = pipe;
    this.#batchFrames = batchFrames;
  }

  /** Bytes that the other end has not taken yet. */
  get backlog(): number {
    return this.#batchBytes + this.#pipe.writableLength;
  }

  /** A large `payload` is not copied, so the caller must leave it unchanged. */
  bytes(type: FrameType, stream: number, payload: Uint8Array): void {
    const isCopied = payload.length <= MAX_COPIED_BYTES;
    this.#reserve(isCopied ? payload.length : 0);
    this.#header(type, stream, payload.length);
    if (isCopied) {
      this.#slab.set(payload, this.#end);
      this.#end += payload.length;
    } else {
      this.#seal();
      this.#batch.push(payload);
    }
    this.#added();
  }

  text(type: FrameType, stream: number, payload: string): void {
    // One UTF-16 unit takes three bytes at most.
    if (payload.length * 3 > MAX_COPIED_BYTES) {
      this.bytes(type, stream, Buffer.from(payload));
      return;
    }
    this.#reserve(payload.length * 3);
    const length = payload === '' ? 0 : this.#slab.write(payload, this.#end + HEADER_BYTES);
    this.#header(type, stream, length);
    this.#end += length;
    this.#added();
  }

  /** A turn ends here, between two responses; a flush anywhere else would part a response from its end. */
  flushIfFull(): void {
    if (this.#frames >= this.#batchFrames) this.flush();
  }

  flush(): void {
    this.#seal();
    this.#frames = this.#batchBytes = 0;
    const batch = this.#batch.splice(0);
    if (!this.#pipe.writable) return;
    this.#pipe.cork();
    for (const piece of batch) this.#pipe.write(piece);
    this.#pipe.uncork();
  }

  #reserve(payloadBytes: number): void {
    if (this.#end + HEADER_BYTES + payloadBytes <= SLAB_BYTES) return;
    this.#seal();
    this.#slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
    this.#start = this.#end = 0;
  }

  #header(type: FrameType, stream: number, length: number): void {
    this.#slab.writeUInt32BE(length, this.#end);
    this.#slab[this.#end + 4] = type;
    this.#slab.writeUInt32BE(stream, this.#end + 5);
    this.#end += HEADER_BYTES;
    this.#batchBytes += HEADER_BYTES + length;
  }

  #seal(): void {
    if (this.#end > this.#start) this.#batch.push(this.#slab.subarray(this.#start, this.#end));
    this.#start = this.#end;
  }

  #added(): void {
    this.#frames++;
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(() => {
      this.#isScheduled = false;
      this.flush();
    });
  }
}
