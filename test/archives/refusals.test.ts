import { readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Header, type HeaderData } from 'tar/header';
import { expect, onTestFinished } from 'vitest';
import { Archives } from '../../src/executive/archive/archives.ts';
import { download } from '../../src/executive/download/http-download.ts';
import { MAX_ENTRIES } from '../../src/executive/installer/inventory.ts';
import { TreeCheck } from '../../src/executive/installer/tree-check.ts';
import { test } from '../support/index.ts';

const { signal } = new AbortController();

function tar(...entries: HeaderData[]) {
  const blocks = entries.map((entry) => {
    const block = Buffer.alloc(512);
    new Header({ type: 'File', size: 0, mode: 0o644, ...entry }).encode(block);
    return block;
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

const link = (path: string, linkpath: string): HeaderData => ({ path, linkpath, type: 'SymbolicLink' });

test.for<[string, (dir: string) => Buffer, RegExp]>([
  ['a path that climbs', () => tar({ path: 'a/../../../../x' }), /outside/],
  ['an absolute path', (dir) => tar({ path: `${dir}/x` }), /outside/],
  ['a link that climbs', () => tar(link('a/b', '../..')), /outside/],
  ['an absolute link', (dir) => tar(link('a', dir)), /outside/],
  ['a link that climbs through a link', () => tar(link('a', '.'), link('b', 'a/..')), /outside/],
  ['a write through a link', () => tar(link('a', '.'), { path: 'a/x' }), /through/],
  ['a hard link to the outside', () => tar({ path: 'a', type: 'Link', linkpath: '../../../notes' }), /hard link/],
  ['a device', () => tar({ path: 'a', type: 'CharacterDevice' }), /CharacterDevice/],
  ['a repeated path', () => tar({ path: 'a' }, { path: './a' }), /twice/],
  ['too much content', () => tar({ path: 'a', size: 9 * 2 ** 30 }), /8 GiB/],
  ['no end mark', () => tar({ path: 'a' }).subarray(0, 512), /cut short/],
  ['a cut file', () => tar({ path: 'a', size: 5000 }), /cut short/],
  ['a cut checksum', () => gzipSync(tar({ path: 'a' })).subarray(0, -4), /cut short/],
  ['something else in its gzip', () => gzipSync('x'.repeat(2000)), /damaged/],
])('an archive with %s is refused and leaves nothing', async ([, make, message], { sandbox: { dir, home } }) => {
  const file = join(dir, 'a.tgz');
  writeFileSync(file, make(dir));
  const archives = new Archives(home);
  await expect(archives.withWorkspace((at) => archives.unpack(file, join(at, 'a'), signal))).rejects.toThrow(message);
  expect(readdirSync(dir, { recursive: true }).sort()).toEqual(['a.tgz', 'home', 'home/incoming', 'notes']);
});

test('a tree with too many entries is refused', () => {
  const check = new TreeCheck();
  for (let count = 0; count < MAX_ENTRIES; count++) check.admit(`${count}`, { kind: 'folder' });
  expect(() => check.admit('more', { kind: 'folder' })).toThrow(/200000/);
});

test('a download that stalls, breaks off or is too large fails', async ({ sandbox }) => {
  const server = createServer(({ url }, response) => {
    response.writeHead(200, { 'content-length': url === '/large' ? 2 ** 32 : 10 });
    response.write('12345', () => url === '/cut' && response.destroy());
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  let expire = () => {};
  const schedule = (_: number, task: () => void) => {
    expire = task;
    return () => {};
  };
  const get = (path: string) =>
    download(new URL(`http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`), join(sandbox.dir, 'a'), {
      signal,
      timer: { now: Date.now, schedule },
      onProgress: (message) => path === '/stall' && message.includes('50%') && expire(),
    });
  await expect(get('/stall')).rejects.toMatchObject({ code: 'TIMEOUT' });
  await expect(get('/cut')).rejects.toMatchObject({ code: 'DOWNLOAD_FAILED' });
  await expect(get('/large')).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
});
