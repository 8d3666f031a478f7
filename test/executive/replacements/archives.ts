import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, readFile, realpath, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { Archives, type ModuleFactory } from 'hotberth/executive';
import { used } from './used.js';

/** Unpacks the test's own packs with the system's tar. */
export default {
  key: Archives.key,
  load: ({ home }) => ({
    async withWorkspace(work) {
      const workspace = await realpath(await mkdtemp(`${home}/unpacking-`));
      return work(workspace).finally(() => rm(workspace, { recursive: true }));
    },
    async unpack(file, into, signal) {
      used(`archives ${basename(file).replace(/.*\./, '')}`);
      await mkdir(into);
      await promisify(execFile)('tar', ['-xf', file, '-C', into], { signal });
      const { app } = JSON.parse(await readFile(join(into, 'hotberth-pack.json'), 'utf8'));
      const root = join(into, 'tree');
      return { folder: join(root, app), within: into, packed: { indexFile: join(into, 'index.json'), root } };
    },
  }),
} satisfies ModuleFactory<Archives>;
