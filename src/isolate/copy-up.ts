import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Readies the file system for a call, and may change its arguments. */
type Preparation = (args: unknown[]) => void;
type FsFunction = (...args: unknown[]) => unknown;

const WRITE_FLAGS = fs.constants.O_WRONLY | fs.constants.O_RDWR | fs.constants.O_TRUNC;

// Taken before they are wrapped, or replaced by an app's mock.
const { chmodSync, copyFileSync, lstatSync, readdirSync, readlinkSync, renameSync, rmSync, statSync } = fs;
const realpathSync = fs.realpathSync.native;

/**
 * Files under node_modules are read-only hard links, shared with the store and with other releases, and root may
 * write to them regardless. This makes `node:fs` swap such a file for a private copy before it changes it.
 * Call it before the app loads. Native code and child processes are not covered.
 */
export function installCopyUp(treeRoot: string): void {
  const tree = `${realpathSync(treeRoot)}/`;
  const first: Preparation = (args) => copyUp(tree, args[0]);
  const preparations: Record<string, Preparation> = {
    // Streams open their files through this one.
    open: (args) => {
      if (opensForWriting(args[1])) first(args);
    },
    writeFile: first,
    appendFile: first,
    truncate: first,
    chmod: first,
    chown: first,
    lchown: first,
    utimes: first,
    lutimes: first,
    // A new name may lie outside the tree, where a write would not be noticed.
    link: first,
    rename: (args) => {
      first(args);
      args[1] = persistentTarget(tree, args[1]) ?? args[1];
    },
    copyFile: (args) => copyUp(tree, args[1]),
    cp: (args) => copyUpOverwritten(tree, toPath(args[0]), toPath(args[1])),
  };
  for (const [name, prepare] of Object.entries(preparations)) {
    wrap(fs, `${name}Sync`, prepare, (error) => {
      throw error;
    });
    wrap(fs, name, prepare, (error, args) => process.nextTick(args.at(-1) as FsFunction, error));
    wrap(fs.promises, name, prepare, (error) => Promise.reject(error));
  }
  syncBuiltinESMExports();
}

/** A proxy keeps the function's name, length and `promisify` hooks. */
function wrap(
  owner: object,
  name: string,
  prepare: Preparation,
  fail: (error: unknown, args: unknown[]) => unknown,
): void {
  const functions = owner as Record<string, FsFunction>;
  const original = functions[name];
  if (original === undefined) return;
  functions[name] = new Proxy(original, {
    apply(target: FsFunction, self: unknown, args: unknown[]): unknown {
      try {
        prepare(args);
      } catch (error) {
        return fail(error, args);
      }
      return Reflect.apply(target, self, args);
    },
  });
}

function opensForWriting(flags: unknown): boolean {
  return typeof flags === 'number' ? (flags & WRITE_FLAGS) !== 0 : typeof flags === 'string' && /[wa+]/.test(flags);
}

/** Null for a descriptor or a file handle, which was dealt with when it was opened. */
function toPath(value: unknown): string | null {
  if (typeof value === 'string') return value;
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return value instanceof URL && value.protocol === 'file:' ? fileURLToPath(value) : null;
}

/** Null if the path cannot be looked at. The app's own call will then say why, in Node's words. */
function look(stat: typeof statSync, path: string | null): fs.Stats | null {
  try {
    return path === null ? null : (stat(path, { throwIfNoEntry: false }) ?? null);
  } catch {
    return null;
  }
}

function copyUp(tree: string, value: unknown): void {
  const path = toPath(value);
  const stats = look(statSync, path);
  // A writable file with several names was linked by the app, which wants it shared.
  if (path === null || !stats?.isFile() || stats.nlink < 2 || (stats.mode & 0o222) !== 0) return;
  const file = realpathSync(path);
  if (!file.startsWith(tree)) return;
  const draft = join(dirname(file), `.copy-up-${process.pid}`);
  try {
    copyFileSync(file, draft, fs.constants.COPYFILE_FICLONE);
    chmodSync(draft, stats.mode | 0o200);
    // Another instance of the app may have made its copy meanwhile, and written to it.
    if (statSync(file).ino === stats.ino) renameSync(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
}

function copyUpOverwritten(tree: string, from: string | null, to: string | null): void {
  if (from === null || to === null) return;
  if (look(lstatSync, from)?.isDirectory() && look(statSync, to)?.isDirectory()) {
    for (const name of readdirSync(from)) copyUpOverwritten(tree, join(from, name), join(to, name));
  } else {
    copyUp(tree, to);
  }
}

/**
 * Saving a file by renaming a new one over it would replace a persist path's link, and strand the data in this
 * release. The rename goes to where the link leads instead. Only those links are absolute and leave the tree.
 */
function persistentTarget(tree: string, value: unknown): string | null {
  const path = toPath(value);
  const link = look(lstatSync, path);
  if (path === null || !link?.isSymbolicLink() || !`${realpathSync(dirname(path))}/`.startsWith(tree)) return null;
  const target = readlinkSync(path);
  if (!target.startsWith('/') || target.startsWith(tree) || look(statSync, target)?.isDirectory()) return null;
  return look(statSync, dirname(target))?.dev === link.dev ? target : null;
}
