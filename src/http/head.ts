import { HotberthError } from '../core/index.ts';

/** Heads are sent as Latin-1, in which a higher character such as U+010A would turn into a line break. */
const UNSENDABLE = /[\r\n\u0100-\uffff]/;

/** An HTTP/1.1 head or trailer section, from a first line and headers as name, value, name, value. */
export function formatHead(firstLine: string, headers: readonly string[]): string {
  let head = `${oneLine(firstLine)}\r\n`;
  for (let index = 0; index < headers.length; index += 2) {
    head += `${oneLine(headers[index] as string)}: ${oneLine(headers[index + 1] as string)}\r\n`;
  }
  return `${head}\r\n`;
}

/** Whether a header's name is `lowerCase`, in any spelling. */
export function isNamed(name: string, lowerCase: string): boolean {
  return name.length === lowerCase.length && (name === lowerCase || name.toLowerCase() === lowerCase);
}

/** Whether a header called `name` lists `token`. Both are in lower case. */
export function namesToken(headers: readonly string[], name: string, token: string): boolean {
  for (let index = 0; index < headers.length; index += 2) {
    if (!isNamed(headers[index] as string, name)) continue;
    if ((headers[index + 1] as string).split(',').some((item) => isNamed(item.trim(), token))) return true;
  }
  return false;
}

/** Whether `name`, in lower case, has more than one line in `headers`. */
export function isRepeated(headers: readonly string[], name: string): boolean {
  let count = 0;
  for (let index = 0; index < headers.length; index += 2) if (isNamed(headers[index] as string, name)) count++;
  return count > 1;
}

function oneLine(text: string): string {
  if (!UNSENDABLE.test(text)) return text;
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    'A header, method or target holds a line break or a character beyond Latin-1. Encode or remove it.',
  );
}
