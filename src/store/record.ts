import { createHash } from 'node:crypto';
import { DATA_FORMATS, Data } from './data.ts';

/** A record is the line `FORMAT SHA-256` and then the value, so a person can read one with `cat`. */
export function encodeRecord(data: Data): Uint8Array {
  const value = data.encode();
  return Buffer.concat([Buffer.from(header(data.format, value)), value]);
}

/** Null if the record is not one that `encodeRecord` wrote. */
export function decodeRecord(record: Uint8Array): Data | null {
  const end = record.indexOf(0x0a) + 1;
  const line = Buffer.from(record.subarray(0, end)).toString();
  const value = record.subarray(end);
  const format = DATA_FORMATS.find((known) => line.startsWith(`${known} `));
  return format !== undefined && line === header(format, value) ? Data.decode(format, value) : null;
}

function header(format: string, value: Uint8Array): string {
  return `${format} ${createHash('sha256').update(`${format}\n`).update(value).digest('hex')}\n`;
}
