import { writeFile } from 'node:fs/promises';
import { HotberthError } from 'hotberth';
import { Downloader, type ModuleFactory } from 'hotberth/executive';
import { used } from './used.js';

export default {
  key: Downloader.key,
  load: () => ({
    async download(url, file, { signal }) {
      used(`downloader ${url.pathname}`);
      const response = await fetch(url, { signal });
      if (!response.ok) throw new HotberthError('DOWNLOAD_FAILED', `The server answered ${response.status}.`);
      await writeFile(file, new Uint8Array(await response.arrayBuffer()));
      return null;
    },
  }),
} satisfies ModuleFactory<Downloader>;
