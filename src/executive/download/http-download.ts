import { once } from 'node:events';
import { readFile, stat, writeFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { codeOf, HotberthError, type Timer } from '../../core/index.ts';
import { http } from '../../http/index.ts';
import { diskError } from '../../store/index.ts';
import { sniff } from '../archive/archives.ts';
import { MAX_ARCHIVE_BYTES } from '../archive/format.ts';
import { parseAddress, shown } from './address.ts';
import { type DownloadDescriptor, MAX_DESCRIPTOR_BYTES, parseDescriptor } from './descriptor.ts';
import type { DownloadOptions } from './downloader.ts';

const STALL_TIMEOUT = 30_000;
const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const PERCENT_STEP = 10;
const UNKNOWN_SIZE_STEP = 10e6;

type Options = DownloadOptions & { readonly timer: Timer };

export async function download(url: URL, file: string, options: Options): Promise<DownloadDescriptor | null> {
  const reached = await save(url, file, null, options);
  if ((await sniff(file)) !== null) return null;
  if ((await stat(file)).size > MAX_DESCRIPTOR_BYTES) {
    throw new HotberthError('BAD_SOURCE', 'It is no tar archive, and too large for a descriptor. Check the URL.');
  }
  const descriptor = parseDescriptor(await readFile(file), reached);
  await save(descriptor.url, file, descriptor.size, options);
  return descriptor;
}

/** Saves the response to `file`, and resolves to the URL that the redirects ended at. */
async function save(
  first: URL,
  file: string,
  size: number | null,
  { signal: cancelled, timer, onProgress }: Options,
): Promise<URL> {
  checkLimit(size ?? 0);
  const ending = new AbortController();
  const signal = AbortSignal.any([cancelled, ending.signal]);
  let unschedule = (): void => {};
  const restartStallTimer = (): void => {
    unschedule();
    const message = `The server sent nothing for ${STALL_TIMEOUT / 1000}s. Check it, then deploy again.`;
    unschedule = timer.schedule(STALL_TIMEOUT, () => ending.abort(new HotberthError('TIMEOUT', message)));
  };

  async function* measured(response: IncomingMessage): AsyncGenerator<Buffer> {
    const total = size ?? Number(response.headers['content-length'] ?? 0);
    checkLimit(total);
    let received = 0;
    let reported = 0;
    for await (const chunk of response) {
      restartStallTimer();
      received += chunk.length;
      checkLimit(received);
      if (size !== null && received > size) break;
      const step = Math.floor(total > 0 ? (received * 100) / total / PERCENT_STEP : received / UNKNOWN_SIZE_STEP);
      if (step > reported)
        onProgress(`Downloaded ${total > 0 ? `${step * PERCENT_STEP}%` : `${Math.floor(received / 1e6)} MB`}`);
      reported = step;
      yield chunk;
    }
    if (size !== null && received !== size) {
      const actual = received > size ? 'more' : received;
      throw new HotberthError(
        'BAD_SOURCE',
        `The descriptor says ${size} bytes, but the archive has ${actual}. Publish both again.`,
      );
    }
  }

  let url = first;
  try {
    onProgress(`Downloading ${shown(url)}`);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      restartStallTimer();
      const response = await get(url, signal);
      const { statusCode = 0, headers } = response;
      if (statusCode === 200) return await writeFile(file, measured(response)).then(() => url);
      response.destroy();
      if (!REDIRECTS.includes(statusCode) || !headers.location) throw failed(`${shown(url)} answered ${statusCode}`);
      url = parseAddress(headers.location, url);
    }
    throw failed(`it was redirected more than ${MAX_REDIRECTS} times`);
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof HotberthError) throw error;
    if (['ENOSPC', 'EDQUOT', 'EROFS', 'EIO'].includes(codeOf(error) ?? '')) throw diskError(error, file);
    // Report only the code, since a message or a cause could repeat the URL's credentials.
    throw failed(`${codeOf(error) ?? 'a bad request'} from ${url.origin}`);
  } finally {
    unschedule();
    ending.abort();
  }
}

/** `fetch` will not do: it refuses credentials in a URL, and unzips a .tgz that is served with `Content-Encoding`. */
async function get(url: URL, signal: AbortSignal): Promise<IncomingMessage> {
  const client = url.protocol === 'https:' ? await import('node:https') : http;
  const request = client.get(url, { signal, agent: false, headers: { 'user-agent': 'hotberth' } });
  // An error after the response has begun reaches the response's reader, so the request's own is ignored.
  const [response] = await once(
    request.on('error', () => {}),
    'response',
    { signal },
  );
  return response;
}

function checkLimit(bytes: number): void {
  if (bytes <= MAX_ARCHIVE_BYTES) return;
  throw new HotberthError(
    'LIMIT_EXCEEDED',
    `A download may have at most ${MAX_ARCHIVE_BYTES / 2 ** 30} GiB. Deploy a folder.`,
  );
}

function failed(why: string): HotberthError {
  return new HotberthError('DOWNLOAD_FAILED', `The download failed: ${why}. Check the URL and its server.`);
}
