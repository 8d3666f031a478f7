import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import type { Timer } from '../../src/core/timer.ts';
import { sha256 } from '../../src/executive/installer/files.ts';
import { Installer } from '../../src/executive/installer/installer.ts';
import { FileStore } from '../../src/store/public.ts';
import { temporaryFolder } from '../store/support.ts';

/** A path that ends in `/` is a folder, and `-> target` is a link. An object is written as JSON. */
export type Files = Record<string, string | object>;

export function write(folder: string, files: Files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true });
    if (typeof content !== 'string') writeFileSync(path, JSON.stringify(content));
    else if (content.startsWith('-> ')) symlinkSync(content.slice(3), path);
    else if (!name.endsWith('/')) writeFileSync(path, content);
  }
  return folder;
}

/** A package that exports its label and what its dependencies export, such as `a(b())`. */
export function packageAt(folder: string, label: string, needs: string[] = [], manifest: object = {}): Files {
  return {
    [`${folder}/package.json`]: { dependencies: Object.fromEntries(needs.map((name) => [name, '*'])), ...manifest },
    [`${folder}/index.js`]: `module.exports = '${label}(' + ${JSON.stringify(needs)}.map(require) + ')';`,
  };
}

export const read = (...path: string[]) => readFileSync(join(...path), 'utf8');

export const evaluate = (cwd: string, expression = 'require("./")') =>
  execFileSync(process.execPath, ['-p', expression], { cwd, encoding: 'utf8' }).trim();

/** Changes a read-only file in place, as root or a child process could. */
export function tamper(file: string, content: string) {
  chmodSync(file, 0o644);
  writeFileSync(file, content);
  chmodSync(file, 0o444);
}

export const failure = (code: string, text: string) => ({ code, message: expect.stringContaining(text) });

export async function setUp(files: Files = {}, options: { home?: string; timer?: Timer } = {}) {
  const source = write(temporaryFolder(), files);
  const home = options.home ?? temporaryFolder();
  const store = await FileStore.open(join(home, 'store'));
  const installer = new Installer(store, { ...options, home });
  const close = async () => {
    await installer.close();
    await store.close();
  };
  onTestFinished(close);
  const data = join(home, 'data/shop');
  const snapshot = (app = '.', exclude: string[] = []) => installer.snapshot(join(source, app), { exclude });
  const install = (id: string, digest: string, persist: string[] = []) =>
    installer.install(id, digest, { persist, dataDirectory: data, seedFrom: source && [source] });
  return {
    ...{ source, home, data, installer, close, snapshot, install },
    deploy: async (id: string, app = '.', persist: string[] = []) =>
      install(id, (await snapshot(app, persist)).digest, persist),
    blobOf: (content: string) => join(home, 'blobs', sha256(content)),
    blobs: () =>
      readdirSync(join(home, 'blobs'))
        .map((name) => read(home, 'blobs', name))
        .sort(),
  };
}
