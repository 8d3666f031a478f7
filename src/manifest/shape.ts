import { HotberthError } from '../core/index.ts';
import { inContext } from './in-context.ts';
import { isRecord } from './json.ts';
import { nearest } from './nearest.ts';

const MAX_TEXT_LENGTH = 4096;
const MAX_LIST_LENGTH = 256;

/** A kind of JSON value. The check and the JSON Schema sit together so that they cannot drift apart. */
export interface Shape<T> {
  readonly schema: Record<string, unknown>;
  /** Returns the value in its canonical form, or throws a `HotberthError` that says what was expected. */
  read(value: unknown): T;
}

export function expected(what: string): HotberthError {
  return new HotberthError('ILLEGAL_ARGUMENT', `Expected ${what}.`);
}

export const flag: Shape<boolean> = {
  schema: { type: 'boolean' },
  read(value: unknown): boolean {
    if (typeof value !== 'boolean') throw expected('true or false, without quotes');
    return value;
  },
};

export const text: Shape<string> = {
  schema: { type: 'string', minLength: 1, maxLength: MAX_TEXT_LENGTH },
  read(value: unknown): string {
    if (typeof value === 'string' && value && value.length <= MAX_TEXT_LENGTH && !value.includes('\0')) return value;
    throw expected(`a string of 1 to ${MAX_TEXT_LENGTH} characters, none of them NUL`);
  },
};

/** A string that `parse` must accept too. */
export function textOf(parse: (text: string) => string, pattern?: RegExp): Shape<string> {
  return {
    schema: pattern ? { type: 'string', pattern: pattern.source } : text.schema,
    read: (value: unknown): string => parse(text.read(value)),
  };
}

export function integer(minimum: number, maximum: number): Shape<number> {
  return {
    schema: { type: 'integer', minimum, maximum },
    read(value: unknown): number {
      if (typeof value === 'number' && Number.isInteger(value) && value >= minimum && value <= maximum) return value;
      throw expected(`a whole number from ${minimum} to ${maximum}`);
    },
  };
}

export function oneOf<T extends string>(choices: readonly T[]): Shape<T> {
  return {
    schema: { enum: choices },
    read(value: unknown): T {
      const choice = choices.find((candidate) => candidate === value);
      if (choice === undefined) throw expected(`one of ${choices.map((name) => `"${name}"`).join(', ')}`);
      return choice;
    },
  };
}

/** Repeated items count once. */
export function listOf<T>(item: Shape<T>): Shape<T[]> {
  return {
    schema: { type: 'array', items: item.schema, maxItems: MAX_LIST_LENGTH },
    read(value: unknown): T[] {
      if (!Array.isArray(value) || value.length > MAX_LIST_LENGTH) {
        throw expected(`a list in square brackets, of at most ${MAX_LIST_LENGTH} items`);
      }
      return [...new Set(value.map((each) => item.read(each)))];
    },
  };
}

/** An object with these keys and no others. Only the `required` ones must be there. */
export function objectOf<T, Required extends keyof T & string = never>(
  fields: { [K in keyof T]: Shape<T[K]> },
  required: readonly Required[] = [],
): Shape<Partial<T> & Pick<T, Required>> {
  const shapes = new Map<string, Shape<unknown>>(Object.entries(fields));
  const readField = (key: string, value: unknown): unknown => {
    const shape = shapes.get(key);
    if (shape) return inContext('ILLEGAL_ARGUMENT', `"${key}"`, () => shape.read(value));
    const unknown = `Unknown key ${JSON.stringify(key.slice(0, 64))}.`;
    throw new HotberthError(
      'ILLEGAL_ARGUMENT',
      `${unknown} The nearest known one is "${nearest(key, [...shapes.keys()])}".`,
    );
  };
  return {
    schema: {
      type: 'object',
      properties: Object.fromEntries([...shapes].map(([key, shape]) => [key, shape.schema])),
      required,
      additionalProperties: false,
    },
    read(value: unknown): Partial<T> & Pick<T, Required> {
      if (!isRecord(value)) throw expected('an object in curly brackets');
      const entries = Object.entries(value).map(([key, field]) => [key, readField(key, field)]);
      const missing = required.find((key) => !(key in value));
      if (missing) throw expected(`the key "${missing}"`);
      return Object.fromEntries(entries);
    },
  };
}
