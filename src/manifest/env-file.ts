import { parseEnv } from 'node:util';
import { HotberthError } from '../core/index.ts';
import { checkEnv, MAX_ENV_BYTES } from './env.ts';
import { inContext } from './in-context.ts';
import { listNames } from './list-names.ts';
import { decodeText, placeOf } from './text.ts';

export const MAX_ENV_FILE_BYTES = 2 * MAX_ENV_BYTES;
const MAX_NAMES_SHOWN = 10;

const BLANK_OR_COMMENT = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const ASSIGNMENT = /[^\S\n]*(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y;
const OPENING_QUOTE = /[^\S\n]*(["'`])/y;
const REST_OF_LINE = /[^\n]*/y;
const QUOTED: Record<string, RegExp> = { '"': /((?:[^"\\]|\\.)*)"/sy, "'": /([^']*)'/y, '`': /([^`]*)`/y };
const ESCAPES: Record<string, string> = { '\\n': '\n', '\\r': '\r', '\\"': '"' };

/**
 * Reads a dotenv file that was given to Hotberth. Nothing is expanded, the last of two assignments wins, and errors
 * never quote a line. Node's parser is not used, since it cuts `p#ss` to `p` and skips bad lines without a word.
 * `warn` is told of values that an app would get differently from `node --env-file`.
 */
export function parseEnvFile(
  bytes: Uint8Array,
  path: string,
  warn?: (message: string) => void,
): Record<string, string> {
  const variables = readVariables(bytes, path);
  const names = warn ? disputedNames(variables, parseEnv(decodeText(bytes)) as NodeJS.Dict<string>) : '';
  if (names !== '') {
    warn?.(
      `${path}: "node --env-file" would read ${names} differently, as it ends a value at any # and knows fewer escapes. ` +
        'Hotberth cuts nothing. Put the value in single quotes to have both agree.',
    );
  }
  return variables;
}

/** The variables to which Node's parser gives another value, as a list for a message. Values may be secret. */
export function disputedNames(variables: Record<string, string>, byNode: NodeJS.Dict<string>): string {
  const names = Object.keys(variables).filter((name) => variables[name] !== byNode[name]);
  return listNames(names, MAX_NAMES_SHOWN);
}

function readVariables(bytes: Uint8Array, path: string): Record<string, string> {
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
