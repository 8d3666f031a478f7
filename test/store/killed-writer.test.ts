import { expect, it } from 'vitest';
import { Data, FileStore, type StoreHandle } from '../../src/store/public.ts';
import { built, startScript, temporaryFolder, using } from './support.ts';

/** Kills itself at its Nth call to the file system. If that is a write, half of it is done first. */
const writer = `
  import fs from 'node:fs/promises';
  import { syncBuiltinESMExports } from 'node:module';
  import { Data, FileStore } from ${built('store/public.js')};
  const handle = await (await FileStore.open(process.argv[1])).openHandle(true);
  let left = Number(process.argv[2]);
  const sample = await fs.open(process.execPath);
  await sample.close();
  for (const owner of [fs, Object.getPrototypeOf(sample)]) {
    for (const name of ['open', 'writeFile', 'rename', 'rm'].filter((name) => name in owner)) {
      const real = owner[name];
      owner[name] = async function (...args) {
        if (left-- > 0) return real.apply(this, args);
        if (name === 'writeFile') await real.apply(this, args.map((arg) => arg.subarray?.(0, arg.length / 2) ?? arg));
        process.kill(process.pid, 'SIGKILL');
      };
    }
  }
  syncBuiltinESMExports();
  await handle.updateDataNode('./value', Data.string('new'));
  await handle.deleteNode('./list');
  await handle.createDataNode('./added', Data.string('added'));
  process.exit();`;

async function contents(handle: StoreHandle, uri = '.'): Promise<string[]> {
  const node = await handle.getNode(uri);
  if (node.kind === 'data') return [node.data.asString()];
  return (await Promise.all(node.children.map((name) => contents(handle, `${uri}/${name}`)))).flat();
}

it('leaves each change whole or undone, at whichever step its writer is killed', async () => {
  const seen = new Set<string>();
  for (let step = 0, code = null; code === null; step++) {
    const folder = temporaryFolder();
    const before = await FileStore.open(folder);
    await using(before, async (handle) => {
      await handle.createNode('./list');
      for (const name of ['a', 'b']) await handle.createDataNode(`./list/${name}`, Data.string(name));
      await handle.createDataNode('./value', Data.string('old'));
    });
    await before.close();
    [code] = await startScript(writer, folder, String(step)).exited;
    const after = await FileStore.open(folder);
    seen.add((await using(after, contents)).join(' '));
    await after.close();
  }
  expect([...seen]).toEqual(['a b old', 'a b new', 'new', 'added new']);
}, 60_000);
