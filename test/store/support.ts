import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { onTestFinished, type TestContext } from 'vitest';
import type { Store, StoreHandle } from '../../src/store/public.ts';

export function temporaryFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'hb-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A small file system of its own, which a test can really fill. Skips the test where mounting is not allowed. */
export function smallDisk(context: TestContext, size: string) {
  const folder = temporaryFolder();
  const { status } = spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', folder]);
  if (status !== 0) context.skip('mounting a tmpfs is not allowed here');
  onTestFinished(() => void execFileSync('umount', ['-l', folder]));
  const ballast = join(folder, 'ballast');
  return {
    folder,
    fill() {
      try {
        writeFileSync(ballast, Buffer.alloc(16 * 2 ** 20));
      } catch {
        return;
      }
      throw new Error('The disk did not fill up.');
    },
    free: () => rmSync(ballast),
  };
}

export async function using<T>(store: Store, work: (handle: StoreHandle) => Promise<T>) {
  const handle = await store.openHandle(true);
  try {
    return await work(handle);
  } finally {
    handle.close();
  }
}

export async function dataAt(handle: StoreHandle, uri: string) {
  const node = await handle.getNode(uri);
  if (node?.kind !== 'data') throw new Error(`${uri} is not a data node.`);
  return node.data;
}

/** The URL of a built module, as source text, for a script that runs in another process. */
export function built(path: string) {
  return JSON.stringify(new URL(`../../dist/${path}`, import.meta.url).href);
}

export function startScript(source: string, ...args: string[]) {
  const child = spawn(process.execPath, ['--input-type=module', '-e', source, ...args], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const kill = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  onTestFinished(kill);
  return { child, exited, kill, nextLine: async (): Promise<string | undefined> => (await lines.next()).value };
}
