import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { diskError } from '../../src/store/file/disk.ts';
import { Data, FileStore } from '../../src/store/public.ts';
import { describeStore } from './store-suite.ts';
import { built, dataAt, smallDisk, startScript, temporaryFolder, using } from './support.ts';

describeStore('file', () => FileStore.open(temporaryFolder()));

async function open(folder: string) {
  const store = await FileStore.open(folder);
  onTestFinished(() => store.close());
  return store;
}

describe('the file store', () => {
  it('keeps its values across a reopening, for its owner only, under names that need no case', async () => {
    const folder = join(temporaryFolder(), 'home/store');
    const store = await open(folder);
    await using(store, (handle) => handle.createDataNode('./Key', Data.string('secret')));
    await store.close();
    expect(statSync(folder).mode & 0o777).toBe(0o700);
    expect(statSync(join(folder, 'nodes/+key')).mode & 0o777).toBe(0o600);
    writeFileSync(join(folder, 'nodes/.DS_Store'), '');
    await using(await open(folder), async (handle) => {
      expect((await dataAt(handle, './Key')).asString()).toBe('secret');
      expect(await handle.getNode('.')).toMatchObject({ children: ['Key'] });
    });
  });

  it('refuses a newer format without touching it', async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, 'format'), 'hotberth-store 2\n');
    const before = statSync(folder).mtimeMs;
    await expect(FileStore.open(folder)).rejects.toMatchObject({ code: 'STORE_TOO_NEW' });
    expect([readdirSync(folder), statSync(folder).mtimeMs]).toEqual([['format'], before]);
  });

  it('names a garbled format file, and a path that is not a folder', async () => {
    const file = join(temporaryFolder(), 'format');
    writeFileSync(file, '\0\0');
    const message = expect.stringContaining(file);
    await expect(FileStore.open(join(file, '..'))).rejects.toMatchObject({ code: 'STORE_DAMAGED', message });
    await expect(FileStore.open(file)).rejects.toMatchObject({ code: 'STORE_IO', message });
  });

  it('names a value with any byte changed or cut off, spares the others, and lets it be deleted', async () => {
    const folder = temporaryFolder();
    const file = join(folder, 'nodes/bad');
    await using(await open(folder), async (handle) => {
      for (const uri of ['./bad', './good']) await handle.createDataNode(uri, Data.int(1234));
      const whole = readFileSync(file);
      for (let at = 0; at < whole.length; at++) {
        for (const damaged of [whole.subarray(0, at), whole.map((byte, i) => (i === at ? byte ^ 1 : byte))]) {
          writeFileSync(file, damaged);
          const message = expect.stringContaining(file);
          await expect(handle.getNode('./bad')).rejects.toMatchObject({ code: 'STORE_DAMAGED', message });
        }
      }
      expect((await dataAt(handle, './good')).asInt()).toBe(1234);
      await handle.deleteNode('./bad');
      expect(await handle.getNode('./bad')).toBeNull();
    });
  });

  it('says that the disk is full, loses nothing, and can still be opened and emptied', async (context) => {
    const disk = smallDisk(context, '256k');
    const folder = join(disk.folder, 'store');
    const store = await open(folder);
    await using(store, async (handle) => {
      await handle.createDataNode('./a', Data.string('old'));
      const large = Data.bytes(new Uint8Array(2 ** 20));
      await expect(handle.updateDataNode('./a', large)).rejects.toMatchObject({ code: 'DISK_FULL' });
      disk.fill();
      await expect(handle.createDataNode('./b', Data.int(1))).rejects.toMatchObject({ code: 'DISK_FULL' });
    });
    expect(readdirSync(join(folder, 'scratch'))).toEqual([]);
    await store.close();
    await using(await open(folder), async (handle) => {
      expect((await dataAt(handle, './a')).asString()).toBe('old');
      await handle.deleteNode('./a');
      await handle.createDataNode('./b', Data.int(1));
    });
  });

  it('takes an exhausted quota, which Node has no name for, as a full disk', () => {
    const error = Object.assign(new Error('Unknown system error'), { code: 'UNKNOWN', errno: -constants.errno.EDQUOT });
    expect(diskError(error, '/file').code).toBe('DISK_FULL');
  });

  it('holds the last acknowledged value or the next, whole, after its writer is killed', async () => {
    const folder = temporaryFolder();
    const writer = `
      import { Data, FileStore } from ${built('store/public.js')};
      const handle = await (await FileStore.open(process.argv[1])).openHandle(true);
      for (let n = 0; n < 1000; n++) {
        const data = Data.object({ n, padding: 'x'.repeat(500_000) });
        await ((await handle.getNode('./n')) ? handle.updateDataNode('./n', data) : handle.createDataNode('./n', data));
        console.log(n);
      }`;
    for (let round = 1; round <= 5; round++) {
      const { nextLine, kill } = startScript(writer, folder);
      let acknowledged = -1;
      for (let line = await nextLine(); line !== undefined; line = await nextLine()) {
        acknowledged = Number(line);
        if (acknowledged === round) setTimeout(kill, round * 2);
      }
      await kill();
      const store = await open(folder);
      const { n } = (await using(store, (handle) => dataAt(handle, './n'))).asObject<{ n: number }>();
      expect([acknowledged, acknowledged + 1]).toContain(n);
      expect(readdirSync(join(folder, 'scratch'))).toEqual([]);
      await store.close();
    }
  });
});

describe('the lock on a file store', () => {
  const locker = `
    import { FileStore } from ${built('store/public.js')};
    process.stdin.once('data', () => FileStore.open(process.argv[1]).then(() => 'won', (e) => e.code).then(console.log));
    console.log('ready');`;

  async function race(folder: string, count: number) {
    const rivals = Array.from({ length: count }, () => startScript(locker, folder));
    await Promise.all(rivals.map((rival) => rival.nextLine()));
    for (const { child } of rivals) child.stdin.write('go');
    return Promise.all(rivals.map(async (rival) => ({ ...rival, outcome: await rival.nextLine() })));
  }

  it('names a live holder, even a stopped one, and is free once that is killed', async () => {
    const folder = temporaryFolder();
    const [holder] = await race(folder, 1);
    holder.child.kill('SIGSTOP');
    const message = expect.stringContaining(`process ${holder.child.pid}.`);
    await expect(FileStore.open(folder)).rejects.toMatchObject({ code: 'STORE_LOCKED', message });
    await holder.kill();
    await (await open(folder)).close();
    expect(readdirSync(folder)).toEqual(['format', 'lock', 'nodes', 'scratch']);
  });

  it.each([1, process.pid])('is no obstacle when the dead holder’s pid, %i, is in use again', async (pid) => {
    const folder = temporaryFolder();
    mkdirSync(join(folder, 'lock'));
    writeFileSync(join(folder, `lock/${pid}.0abc.before-reboot`), '');
    await expect(open(folder)).resolves.toBeInstanceOf(FileStore);
  });

  it('goes to exactly one of several racing processes, on a new store and after each kill', async () => {
    const folder = temporaryFolder();
    for (let round = 0; round < 4; round++) {
      const rivals = await race(folder, 3);
      expect(rivals.map(({ outcome }) => outcome).sort()).toEqual(['STORE_LOCKED', 'STORE_LOCKED', 'won']);
      await Promise.all(rivals.map(({ kill }) => kill()));
    }
  });

  it('goes to exactly one of many whose steps interleave', async () => {
    for (let round = 0; round < 20; round++) {
      const folder = temporaryFolder();
      if (round % 2 === 1) {
        mkdirSync(join(folder, 'lock'));
        writeFileSync(join(folder, 'lock/1.0abc.dead'), '');
      }
      const rivals = Array.from({ length: 8 }, () =>
        open(folder).then(
          () => 'won',
          (error) => error.code,
        ),
      );
      expect((await Promise.all(rivals)).sort()).toEqual([...Array(7).fill('STORE_LOCKED'), 'won']);
    }
  });

  it('works in the longest home that can have an admin socket, and refuses a longer one', async () => {
    const longest = (process.platform === 'linux' ? 107 : 103) - '/admin.sock'.length;
    const home = `${temporaryFolder()}/`.padEnd(longest, 'h');
    await open(join(home, 'store'));
    await expect(FileStore.open(join(home, 'store'))).rejects.toMatchObject({ code: 'STORE_LOCKED' });
    await expect(FileStore.open(join(`${home}h`, 'store'))).rejects.toMatchObject({ code: 'BAD_HOME' });
  });
});
