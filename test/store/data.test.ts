import { describe, expect, it } from 'vitest';
import { MAX_VALUE_BYTES } from '../../src/store/data.ts';
import { Data } from '../../src/store/public.ts';

const coded = (code: string) => expect.objectContaining({ code });

describe('Data', () => {
  it('reads back in its own format only', () => {
    expect(Data.string('\ufeffa\ud800').asString()).toBe('\ufeffa\ud800');
    expect(Data.int(-7).asInt()).toBe(-7);
    expect([-0, Number.NaN, 1e-320].map((n) => Data.float(n).asFloat())).toEqual([-0, Number.NaN, 1e-320]);
    expect([true, false].map((b) => Data.boolean(b).asBoolean())).toEqual([true, false]);
    expect(Data.object({ a: [1], b: undefined }).asObject()).toStrictEqual({ a: [1] });
    expect(() => Data.int(1).asFloat()).toThrow(coded('WRONG_NODE_TYPE'));
  });

  it('is equal by format and value, whatever the order of keys', () => {
    expect(Data.int(1).equals(Data.float(1))).toBe(false);
    expect(Data.int(1).equals(Data.int(2))).toBe(false);
    expect(Data.object({ a: 1, b: 2 }).equals(Data.object({ b: 2, a: 1 }))).toBe(true);
    expect(Data.object({ a: 1 }).equals(Data.object({ a: 2 }))).toBe(false);
  });

  it('cannot be changed through what went in or came out', () => {
    const bytes = Uint8Array.of(1);
    const data = Data.bytes(bytes);
    bytes[0] = 2;
    data.asBytes()[0] = 3;
    expect(data.asBytes()).toEqual(Uint8Array.of(1));
  });

  it('refuses what would not come back the same, or is too large', () => {
    const cycle: unknown[] = [];
    cycle.push(cycle);
    for (const value of [undefined, cycle, 1n, [undefined], { a: new Map() }, { a: new Date() }, [Number.NaN]]) {
      expect(() => Data.object(value)).toThrow(coded('ILLEGAL_ARGUMENT'));
    }
    expect(() => Data.int(1.5)).toThrow(coded('ILLEGAL_ARGUMENT'));
    expect(() => Data.bytes(new Uint8Array(MAX_VALUE_BYTES + 1))).toThrow(coded('LIMIT_EXCEEDED'));
  });
});
