import { readFileSync, statSync } from 'node:fs';

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() === true;
  } catch {
    // A file stands where the path has a folder.
    return false;
  }
}

/** UTF-8, or UTF-16 with a byte-order mark. Unlike `decodeText`, it refuses no byte and keeps the line ends. */
export function readText(path: string): string {
  const bytes = readFileSync(path);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) bytes.swap16();
  return bytes[0] === 0xff && bytes[1] === 0xfe
    ? bytes.toString('utf16le', 2)
    : bytes.toString().replace(/^\uFEFF/, '');
}
