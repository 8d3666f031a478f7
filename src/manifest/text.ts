import { HotberthError } from '../core/index.ts';

/**
 * Reads UTF-8 or UTF-16, with or without a byte-order mark, and makes every line end in `\n`.
 * Anything else is refused, since a guessed code page would silently change a password.
 */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  if (isValid(bytes, encoding) && !text.includes('\0')) return text;
  const { line } = placeOf(text, text.search(/[\0\ufffd]/));
  throw new HotberthError('ILLEGAL_ARGUMENT', `Line ${line} is not UTF-8 or UTF-16 text. Save the file as UTF-8.`);
}

/** Lines and columns count from 1, as in an editor. */
export function placeOf(text: string, offset: number): { line: number; column: number } {
  const before = text.slice(0, offset);
  return { line: before.split('\n').length, column: offset - before.lastIndexOf('\n') };
}

/** Without a mark, UTF-16 shows in the zero half of its first character. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

function isValid(bytes: Uint8Array, encoding: string): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}
