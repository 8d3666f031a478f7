import { HotberthError } from '../core/index.ts';
import { checkEnv, MAX_ENV_BYTES } from './env.ts';
import { inContext } from './in-context.ts';
import { decodeText, placeOf } from './text.ts';

export const MAX_ENV_FILE_BYTES = 2 * MAX_ENV_BYTES;

const BLANK_OR_COMMENT = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const ASSIGNMENT = /[^\S\n]*(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y;
const OPENING_QUOTE = /[^\S\n]*(["'`])/y;
const REST_OF_LINE = /[^\n]*/y;
const QUOTED: Record<string, RegExp> = { '"': /((?:[^"\\]|\\.)*)"/sy, "'": /([^']*)'/y, '`': /([^`]*)`/y };
const ESCAPES: Record<string, string> = { '\\n': '\n', '\\r': '\r', '\\"': '"' };

/** Reads a dotenv file. Nothing is expanded, the last of two assignments wins, and errors never quote a line. */
export function parseEnvFile(bytes: Uint8Array, path: string): Record<string, string> {
  return inContext('BAD_ENV', path, () => {
    if (bytes.length > MAX_ENV_FILE_BYTES) {
      throw new HotberthError(
        'BAD_ENV',
        `The file is larger than ${MAX_ENV_FILE_BYTES / 1024} KiB. Is it the right one?`,
      );
    }
    return checkEnv(Object.fromEntries(assignments(decodeText(bytes))));
  });
}

function* assignments(text: string): Generator<[string, string]> {
  let offset = 0;
  const take = (pattern: RegExp | undefined): RegExpExecArray | null => {
    if (!pattern) return null;
    pattern.lastIndex = offset;
    const match = pattern.exec(text);
    if (match) offset = pattern.lastIndex;
    return match;
  };
  while (offset < text.length) {
    if (take(BLANK_OR_COMMENT)) continue;
    const start = offset;
    const refuse = (why: string): HotberthError =>
      new HotberthError('BAD_ENV', `Line ${placeOf(text, start).line} ${why}`);
    const name = take(ASSIGNMENT)?.[1];
    if (!name) throw refuse('is not NAME=VALUE. Start a comment with #, and quote a value of several lines.');
    const quote = take(OPENING_QUOTE)?.[1];
    if (!quote) {
      // Only a # after a space starts a comment: cutting at any other would silently shorten a password.
      yield [name, (take(REST_OF_LINE)?.[0] ?? '').replace(/\s#.*/s, '').trim()];
      continue;
    }
    const value = take(QUOTED[quote])?.[1];
    if (value === undefined) throw refuse(`opens a ${quote} that is never closed. Close it.`);
    if (!take(BLANK_OR_COMMENT)) throw refuse(`has text after its closing ${quote}. Quote the whole value.`);
    yield [name, quote === '"' ? value.replace(/\\./gs, (pair) => ESCAPES[pair] ?? pair) : value];
  }
}
