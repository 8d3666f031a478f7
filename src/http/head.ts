import { HotberthError } from '../core/errors.ts';
import type { HeaderFields } from '../core/header-fields.ts';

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

/** Whether `name`, in lower case, has more than one line in `headers`. */
export function isRepeated(headers: readonly string[], name: string): boolean {
  let count = 0;
  for (let index = 0; index < headers.length; index += 2) {
    const other = headers[index] as string;
    if (other.length === name.length && other.toLowerCase() === name) count++;
  }
  return count > 1;
}

/** Whether a request asks to leave HTTP behind. An offer of h2c does not count, nor one that comes with a body. */
export function asksToUpgrade(headers: HeaderFields): boolean {
  const protocol = headers.getFirst('upgrade');
  if (protocol === null || /^h2c?\b/i.test(protocol) || !/\bupgrade\b/i.test(headers.getFirst('connection') ?? ''))
    return false;
  return !headers.has('transfer-encoding') && Number(headers.getFirst('content-length') ?? 0) === 0;
}

function oneLine(text: string): string {
  if (!UNSENDABLE.test(text)) return text;
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    'A header, method or target holds a line break or a character beyond Latin-1. Encode or remove it.',
  );
}
