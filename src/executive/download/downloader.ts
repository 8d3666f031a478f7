import { Key } from '../../core/index.ts';
import type { ModuleFactory } from '../module.ts';
import type { DownloadDescriptor } from './descriptor.ts';

export interface DownloadOptions {
  /** Ends the transfer, which then rejects with the signal's reason. */
  readonly signal: AbortSignal;
  onProgress(message: string): void;
}

export interface Downloader {
  /**
   * Writes the archive at `url`, or the one that a descriptor there names, to `file`, and resolves to that descriptor
   * or null. The caller checks the digest, and removes the file. No message may hold the URL's credentials.
   */
  download(url: URL, file: string, options: DownloadOptions): Promise<DownloadDescriptor | null>;
}

export const Downloader: { readonly key: Key<Downloader> } = { key: new Key('downloader') };

export const downloaderModule: ModuleFactory<Downloader> = {
  key: Downloader.key,
  load: ({ timer }) => ({
    download: async (url, file, options) =>
      (await import('./http-download.ts')).download(url, file, { ...options, timer }),
  }),
};
