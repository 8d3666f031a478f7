import { HotberthError } from '../core/index.ts';
import { placeOf } from './text.ts';

const SPACE = /[ \t\n\r]*/y;
const STRING = /"(?:[ !#-[\]-\uffff]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*"/y;
const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;

/** Like `JSON.parse`, whose own errors quote the text, secrets included, and often give no position. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const { offset, expected } = findMistake(text);
    const { line, column } = placeOf(text, offset);
    throw new HotberthError(
      'ILLEGAL_ARGUMENT',
      `The JSON is not valid at line ${line}, column ${column}: expected ${expected}. ` +
        'JSON has no comments, single quotes or trailing commas.',
    );
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function findMistake(text: string): { offset: number; expected: string } {
  const closers: string[] = [];
  let offset = 0;
  const skip = (pattern: RegExp): boolean => {
    pattern.lastIndex = offset;
    const found = pattern.test(text);
    if (found) offset = pattern.lastIndex;
    return found;
  };
  const take = (token: RegExp | string): boolean => {
    skip(SPACE);
    if (typeof token !== 'string') return skip(token);
    if (text[offset] !== token) return false;
    offset++;
    return true;
  };
  for (;;) {
    if (closers.at(-1) === '}') {
      if (!take(STRING)) return { offset, expected: 'a key in double quotes' };
      if (!take(':')) return { offset, expected: 'a colon' };
    }
    const opened = take('{') ? '}' : take('[') ? ']' : null;
    if (opened && !take(opened)) {
      closers.push(opened);
      continue;
    }
    if (!opened && !take(STRING) && !take(LITERAL)) return { offset, expected: 'a value' };
    while (take(closers.at(-1) ?? '')) closers.pop();
    if (closers.length === 0) return { offset, expected: 'the end of the text' };
    if (!take(',')) return { offset, expected: `a comma or ${closers.at(-1)}` };
  }
}
