import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A folder with these files, gone when the test ends. */
export function folderWith(files: Record<string, string | Uint8Array> = {}, name = 'app') {
  const root = mkdtempSync(join(tmpdir(), 'hb-'));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  const folder = join(root, name);
  mkdirSync(folder);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

export function appWith(pack: object, files = ['index.js'], name = 'app') {
  const empty = Object.fromEntries(files.map((file) => [file, '']));
  return folderWith({ ...empty, 'package.json': JSON.stringify(pack) }, name);
}

export const ENCODINGS: Record<string, (text: string) => Buffer> = {
  'a UTF-8 mark': (text) => Buffer.from(`\ufeff${text}`),
  'CRLF line ends': (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'UTF-16LE and no mark': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE and no mark': (text) => Buffer.from(text, 'utf16le').swap16(),
};
