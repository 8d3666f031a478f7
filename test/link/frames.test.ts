import { Writable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Frame, MAX_DATA_BYTES } from '../../src/link/frame.ts';
import { FrameReader } from '../../src/link/frame-reader.ts';
import { FrameWriter } from '../../src/link/frame-writer.ts';

const payloads = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom(2730, 2731).map((length) => '€'.repeat(length)),
  fc
    .tuple(fc.constantFrom(0, 1, 8192, 8193, 16_384, 65_536, 70_000), fc.nat(255))
    .map(([size, fill]) => Buffer.alloc(size, fill)),
);
const frame = fc
  .tuple(fc.constantFrom(Frame.Data, Frame.Data, ...Object.values(Frame)), fc.nat(2 ** 30), payloads)
  .filter(([type, , payload]) => type !== Frame.Data || payload.length <= MAX_DATA_BYTES);
const frames = fc.array(frame, {
  maxLength: 40,
  size: 'max',
});
const splits = fc.array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 90_000 })));

test('frames arrive as they were written, however the bytes are split', () => {
  const property = fc.property(frames, splits, (sent, sizes) => {
    const written: Buffer[] = [];
    const write = (chunk: Buffer, _: unknown, done: () => void) => {
      written.push(Buffer.from(chunk));
      done();
    };
    const writer = new FrameWriter(new Writable({ write }));
    for (const [type, stream, payload] of sent) {
      if (typeof payload === 'string') writer.text(type, stream, payload);
      else writer.bytes(type, stream, payload);
    }
    writer.flush();
    const received: unknown[] = [];
    const parts: Buffer[] = [];
    const reader = new FrameReader((type, stream, bytes, start, end, isWhole) => {
      parts.push(bytes.subarray(start, end));
      if (isWhole) received.push([type, stream, Buffer.concat(parts.splice(0)).toString('base64')]);
      else expect(type).toBe(Frame.Data);
    });
    const wire = Buffer.concat(written);
    for (let at = 0, turn = 0; at < wire.length; turn++) {
      const size = sizes[turn % (sizes.length + 1)] ?? 997;
      reader.read(wire.subarray(at, at + size));
      at += size;
    }
    expect(received).toEqual(
      sent.map(([type, stream, payload]) => [type, stream, Buffer.from(payload).toString('base64')]),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});
