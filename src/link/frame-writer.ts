import type { Writable } from 'node:stream';
import { writeAtOnce } from '../http/internals/index.ts';
import { Frame, type FrameType, HEADER_BYTES } from './frame.ts';

const SLAB_BYTES = 256 * 1024;

/** Content from this size on is worth a system call of its own, which saves copying it. */
export const LARGE_BYTES: number = 32 * 1024;

/** Slabs are used again once the pipe has taken them: the garbage collector is slow to free large buffers. */
const MAX_SPARE_SLABS = 32;
const spareSlabs: Buffer[] = [];

/** Gathers the frames of one turn of the event loop into one write, since the system call is what costs. */
export class FrameWriter {
  readonly #pipe: Writable;
  readonly #batchFrames: number;
  #slab: Buffer = Buffer.allocUnsafeSlow(SLAB_BYTES);
  /** What lies between these has yet to be handed to the pipe. */
  #start = 0;
  #end = 0;
  #frames = 0;
  #isScheduled = false;
  #waiting: (() => void)[] = [];

  /** A batch of `batchFrames` frames is sent before the turn ends, so that both ends can work at the same time. */
  constructor(pipe: Writable, batchFrames = Infinity) {
    this.#pipe = pipe;
    this.#batchFrames = batchFrames;
  }

  /** Bytes that the other end has not taken yet. */
  get backlog(): number {
    return this.#end - this.#start + this.#pipe.writableLength;
  }

  /** Large content should wait for this: whatever else is sent would queue behind it. */
  get hasRoom(): boolean {
    return this.#pipe.writableLength === 0;
  }

  /** Listeners are called in turn, for as long as there is room. */
  whenRoom(listener: () => void): void {
    this.#waiting.push(listener);
  }

  /** It keeps nothing of `payload`. */
  bytes(type: FrameType, stream: number, payload: Uint8Array): void {
    this.#reserve(0);
    this.#header(type, stream, payload.length);
    const isLarge = type === Frame.Data && payload.length >= LARGE_BYTES;
    let rest = isLarge ? this.#sendAtOnce(payload) : payload;
    while (this.#end + rest.length > SLAB_BYTES) {
      const room = SLAB_BYTES - this.#end;
      this.#slab.set(rest.subarray(0, room), this.#end);
      this.#end = SLAB_BYTES;
      this.#nextSlab();
      rest = rest.subarray(room);
    }
    this.#slab.set(rest, this.#end);
    this.#end += rest.length;
    if (isLarge) this.flush();
    else this.#added();
  }

  text(type: FrameType, stream: number, payload: string): void {
    // One UTF-16 unit takes three bytes at most.
    this.#string(type, stream, payload, 'utf8', payload.length * 3);
  }

  latin1(type: FrameType, stream: number, payload: string): void {
    this.#string(type, stream, payload, 'latin1', payload.length);
  }

  /** Flushes a full batch. Call it between two responses, so that a response and its end frame travel together. */
  flushIfFull(): void {
    if (this.#frames >= this.#batchFrames) this.flush();
  }

  flush(): void {
    this.#frames = 0;
    if (this.#end > this.#start && this.#pipe.writable)
      this.#pipe.write(this.#slab.subarray(this.#start, this.#end), this.#offerRoom);
    if (this.#pipe.writableLength === 0) this.#end = 0;
    this.#start = this.#end;
  }

  readonly #offerRoom = (): void => {
    while (this.#waiting.length > 0 && this.hasRoom) this.#waiting.shift()?.();
  };

  /** Sends what is batched and then `payload`, as far as the system takes them. Returns the rest of `payload`. */
  #sendAtOnce(payload: Uint8Array): Uint8Array {
    if (!this.hasRoom || !this.#pipe.writable) return payload;
    const batched = this.#slab.subarray(this.#start, this.#end);
    const sent = writeAtOnce(this.#pipe, [batched, payload]);
    this.#start += Math.min(sent, batched.length);
    return payload.subarray(Math.max(0, sent - batched.length));
  }

  #string(type: FrameType, stream: number, payload: string, encoding: BufferEncoding, maxBytes: number): void {
    if (maxBytes > SLAB_BYTES / 4) return void this.bytes(type, stream, Buffer.from(payload, encoding));
    this.#reserve(maxBytes);
    const length = payload === '' ? 0 : this.#slab.write(payload, this.#end + HEADER_BYTES, encoding);
    this.#header(type, stream, length);
    this.#end += length;
    this.#added();
  }

  #reserve(payloadBytes: number): void {
    if (this.#end + HEADER_BYTES + payloadBytes > SLAB_BYTES) this.#nextSlab();
  }

  #nextSlab(): void {
    const slab = this.#slab;
    const unsent = slab.subarray(this.#start, this.#end);
    let isInUseByPipe = false;
    const taken = (error?: Error | null): void => {
      if (isInUseByPipe && !error && spareSlabs.length < MAX_SPARE_SLABS) spareSlabs.push(slab);
      this.#offerRoom();
    };
    this.#start = this.#end = 0;
    if (this.#pipe.writable) this.#pipe.write(unsent, taken);
    isInUseByPipe = this.#pipe.writableLength > 0;
    if (isInUseByPipe) this.#slab = spareSlabs.pop() ?? Buffer.allocUnsafeSlow(SLAB_BYTES);
  }

  #header(type: FrameType, stream: number, length: number): void {
    this.#slab.writeUInt32BE(length, this.#end);
    this.#slab[this.#end + 4] = type;
    this.#slab.writeUInt32BE(stream, this.#end + 5);
    this.#end += HEADER_BYTES;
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
