// A deploy starts the app's process before the release has a folder, and on a thread of its own.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { acceptPairs, connectPairs } from '../../src/executive/isolates/processes/socket-pairs.ts';
import { filesBelow } from '../support/app.ts';
import { probe, test, until } from '../support/index.ts';

const SERVER = { model: 'server', isolation: 'process' } as const;
const [major, minor] = process.versions.node.split('.').map(Number);

/** These are not yet in the sandbox's folder, so the sandbox does not list them. */
function nodeChildrenOf(pid) {
  const isNodeChild = (child) => {
    try {
      const isNode = readFileSync(`/proc/${child}/cmdline`, 'utf8').startsWith(process.execPath);
      return isNode && readFileSync(`/proc/${child}/status`, 'utf8').includes(`PPid:\t${pid}\n`);
    } catch {
      return false;
    }
  };
  return readdirSync('/proc').map(Number).filter(isNodeChild);
}

test('an app finds itself in its own folder, also with options that Node resolves from there', async ({ sandbox }) => {
  const host = await sandbox.serve();
  const routes = {
    '/where': '() => JSON.stringify([process.cwd(), process.env.PWD, import.meta.dirname, globalThis.early])',
  };
  const files = { 'early.cjs': 'globalThis.early = process.cwd();' };
  for (const [at, env] of [{}, { NODE_OPTIONS: '--require ./early.cjs' }].entries()) {
    await host.deploy(probe(SERVER, { routes, files, settings: { env } }));
    const folder = join(sandbox.home, 'releases', `app@${at + 1}`);
    expect(JSON.parse(await host.text('/where'))).toEqual([folder, folder, folder, at === 0 ? null : folder]);
  }
});

test.runIf(process.platform === 'linux')('a deploy that needs no new process leaves none', async ({ sandbox }) => {
  const host = await sandbox.serve();
  await host.deploy(probe(SERVER));
  expect((await host.deploy(probe(SERVER))).output).toContain('Nothing changed');
  const { pids } = await host.app();
  await until('only the app is left', () => `${nodeChildrenOf(host.command.pid)}` === `${pids}`);
});

test.runIf(major > 24 || (major === 24 && minor >= 12))(
  'a release uses the code that was compiled for the one before',
  async ({ sandbox }) => {
    delete sandbox.env.NODE_COMPILE_CACHE;
    const host = await sandbox.serve();
    const app = (version) =>
      probe(SERVER, {
        version,
        load: `import where from './node_modules/dep/index.js';`,
        routes: { '/where': '() => where()' },
        files: { 'node_modules/dep/index.js': 'module.exports = () => new Error().stack;' },
        settings: { env: { NODE_DEBUG_NATIVE: 'COMPILE_CACHE' } },
      });
    const cache = join(sandbox.home, 'compile-cache/app');
    await host.deploy(app('v1'));
    await host.command.prints(/Clear deserialized cache/);
    expect(filesBelow(cache)).not.toEqual([]);
    const { output } = await host.deploy(app('v2'));
    await host.command.prints(/app@2\/node_modules\/dep\/index\.js was accepted/);
    expect(await host.text('/where')).toContain('app@2/node_modules/dep/index.js');
    expect(output).not.toContain('wrote');

    await sandbox.run('remove', 'app');
    await until('the cache is removed with its app', () => !existsSync(cache));
  },
);

it('only the connections that know the tokens become the pipes of a process', async () => {
  let ours = [];
  let closed: Promise<unknown>;
  const pipes = await acceptPairs(
    2,
    (offer) => {
      const other = connect(offer.address).on('error', () => {});
      closed = new Promise((resolve) => other.resume().on('close', resolve));
      other.write('0'.repeat(32), () => {
        ours = connectPairs(offer);
      });
    },
    new AbortController().signal,
  );
  for (const [at, pipe] of pipes.entries()) pipe.end(`pipe ${at}`);
  expect(await Promise.all(ours.map(async (socket) => `${await socket.toArray()}`))).toEqual(['pipe 0', 'pipe 1']);
  await closed;
});
