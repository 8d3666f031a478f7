import { HotberthError } from '../core/errors.ts';

const LINE_BREAK = /[\r\n]/;

/** An HTTP/1.1 head or trailer section, from a first line and headers as name, value, name, value. */
export function formatHead(firstLine: string, headers: readonly string[]): string {
  let head = `${oneLine(firstLine)}\r\n`;
  for (let index = 0; index < headers.length; index += 2) {
    head += `${oneLine(headers[index] as string)}: ${oneLine(headers[index + 1] as string)}\r\n`;
  }
  return `${head}\r\n`;
}

function oneLine(text: string): string {
  if (!LINE_BREAK.test(text)) return text;
  throw new HotberthError('ILLEGAL_ARGUMENT', 'A header, method or target holds a line break. Encode or remove it.');
}
