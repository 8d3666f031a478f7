import { Key } from '../../core/index.ts';
import type { ModuleFactory } from '../module.ts';
import type { DownloadDescriptor } from './descriptor.ts';

export interface DownloadOptions {
  /** Ends the transfer, which then rejects with the signal's reason. */
  readonly signal: AbortSignal;
  /** Shows a line to whoever deploys. */
  onProgress(message: string): void;
}

/** Fetches the archive of an app that is deployed by URL. */
export interface Downloader {
  /**
   * Writes the archive at `url` to `file`, and resolves to null. If `url` holds a descriptor, it writes the archive
   * that the descriptor names, and resolves to the descriptor. The caller checks the digest and removes the file. No
   * progress message or error may hold the URL's credentials or query, since both are logged.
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
