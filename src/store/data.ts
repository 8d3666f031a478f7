import { isDeepStrictEqual } from 'node:util';
import { HotberthError, toError } from '../core/index.ts';

export const DATA_FORMATS = ['string', 'int', 'float', 'boolean', 'bytes', 'object'] as const;
export type DataFormat = (typeof DATA_FORMATS)[number];

export const MAX_VALUE_BYTES = 64 * 1024 * 1024;

/** An immutable value with its format. It is copied on the way in and on the way out. */
export class Data {
  readonly format: DataFormat;
  readonly #encoded: Buffer;

  private constructor(format: DataFormat, encoded: string | Uint8Array) {
    const size = Buffer.byteLength(encoded);
    if (size > MAX_VALUE_BYTES) {
      throw new HotberthError(
        'LIMIT_EXCEEDED',
        `A stored value may take ${MAX_VALUE_BYTES} bytes, and this one takes ${size}. Split it over several nodes.`,
      );
    }
    this.format = format;
    this.#encoded = Buffer.from(encoded);
  }

  static string(value: string): Data {
    checkValue(typeof value === 'string', 'string', 'a string');
    // Plain UTF-8 would replace a lone surrogate.
    return new Data('string', JSON.stringify(value));
  }

  static int(value: number): Data {
    checkValue(Number.isSafeInteger(value), 'int', 'a safe integer');
    return new Data('int', String(value));
  }

  static float(value: number): Data {
    checkValue(typeof value === 'number', 'float', 'a number');
    return new Data('float', Object.is(value, -0) ? '-0' : String(value));
  }

  static boolean(value: boolean): Data {
    checkValue(typeof value === 'boolean', 'boolean', 'true or false');
    return new Data('boolean', String(value));
  }

  static bytes(value: Uint8Array): Data {
    checkValue(value instanceof Uint8Array, 'bytes', 'a Uint8Array');
    return new Data('bytes', value);
  }

  /** Takes what JSON can hold. A `Map`, a `Date` or `NaN` is refused, as it would come back as something else. */
  static object(value: unknown): Data {
    let json: string | undefined;
    try {
      json = JSON.stringify(value, refuseLossy);
    } catch (error) {
      throw new HotberthError('ILLEGAL_ARGUMENT', `Data.object needs plain JSON data: ${toError(error).message}`);
    }
    checkValue(json !== undefined, 'object', 'plain JSON data');
    return new Data('object', json);
  }

  /** The inverse of `encode`. */
  static decode(format: DataFormat, encoded: Uint8Array): Data {
    return new Data(format, encoded);
  }

  /** The value as it is stored. */
  encode(): Uint8Array {
    return new Uint8Array(this.#encoded);
  }

  asString(): string {
    return JSON.parse(this.#as('string').toString());
  }

  asInt(): number {
    return Number(this.#as('int').toString());
  }

  asFloat(): number {
    return Number(this.#as('float').toString());
  }

  asBoolean(): boolean {
    return this.#as('boolean').toString() === 'true';
  }

  asBytes(): Uint8Array {
    return new Uint8Array(this.#as('bytes'));
  }

  /** `T` is the caller's claim; it is not checked. */
  asObject<T = unknown>(): T {
    return JSON.parse(this.#as('object').toString());
  }

  /** The same format and value. The order of an object's keys does not count. */
  equals(other: Data): boolean {
    if (this.format !== other.format) return false;
    if (this.#encoded.equals(other.#encoded)) return true;
    return this.format === 'object' && isDeepStrictEqual(this.asObject(), other.asObject());
  }

  #as(format: DataFormat): Buffer {
    if (this.format === format) return this.#encoded;
    throw new HotberthError('WRONG_NODE_TYPE', `A value of format ${this.format} cannot be read as ${format}.`);
  }
}

function checkValue(holds: boolean, format: DataFormat, expected: string): asserts holds {
  if (!holds) throw new HotberthError('ILLEGAL_ARGUMENT', `Data.${format} needs ${expected}.`);
}

/** A `JSON.stringify` replacer. It looks at the holder's own value, since `toJSON` has already changed `value`. */
function refuseLossy(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (survivesJson(this[key]) || (this[key] === undefined && !Array.isArray(this))) return value;
  throw new Error(`${key === '' ? 'the value' : JSON.stringify(key)} would not come back as it is.`);
}

function survivesJson(value: unknown): boolean {
  if (typeof value !== 'object')
    return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
  if (value === null || Array.isArray(value)) return true;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
