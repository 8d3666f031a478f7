import { createServer } from 'node:net';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  among,
  eventually,
  HAS_PROC,
  type Host,
  listen,
  matrix,
  openFiles,
  probe,
  residentMiB,
  Sandbox,
  until,
  VARIANTS,
} from '../support/index.ts';

/** Lazy loading and heap growth are over by this deploy. */
const WARM = 10;
/** Keeping each release's 10 MB would cost 400 after the warm-up. */
const MAX_GROWTH_MIB = 120;

matrix(
  describe,
  VARIANTS,
  among('handler process'),
)('after many deploys of a $model app in $isolation isolation', (variant) => {
  // Inline, each model could keep a release alive in a way of its own.
  const deploys = variant.isBrief && variant.isolation === 'process' ? 15 : 50;
  const database = createServer((socket) => socket.on('error', () => {}).resume());
  const answers: string[] = [];
  let sandbox: Sandbox;
  let host: Host;
  let filesAtStart: number;
  let memoryWhenWarm: number;

  beforeAll(async () => {
    sandbox = new Sandbox();
    host = await sandbox.serve();
    // The app has no cleanup code: ending these is the host's job.
    const load = `
      import { connect } from 'node:net';
      import { ballast, label } from './lib/outer.mjs';
      connect(${await listen(database)}, '127.0.0.1');
      setInterval(() => note('tick ' + label), 50);
    `;
    for (let n = 1; n <= deploys; n++) {
      const files = {
        'lib/outer.mjs': `export * from './deep/inner.mjs';`,
        'lib/deep/inner.mjs': `export const label = 'r${n}', ballast = Buffer.alloc(10_000_000, 1);`,
      };
      await host.admin.deploy(probe(variant, { load, files, routes: { '/': '() => label + " " + ballast.length' } }));
      answers.push(await host.text());
      if (n === 1 && HAS_PROC) filesAtStart = openFiles(host.command.pid);
      if (n === WARM) memoryWhenWarm = residentMiB(await host.settledPids());
    }
  }, 300_000);

  afterAll(async () => {
    await sandbox.close();
    database.close();
  });

  test('each one has served the new text of a nested module', () => {
    expect(answers).toEqual(Array.from({ length: deploys }, (_, n) => `r${n + 1} 10000000`));
  });

  test('one database connection remains', async () => {
    const connections = () => new Promise((resolve) => database.getConnections((_, count) => resolve(count)));
    await eventually(async () => expect(await connections()).toBe(1));
  });

  test('one timer remains', async () => {
    await host.settledPids();
    await eventually(async () => {
      const seen = sandbox.notes().length;
      await until('ten more ticks come', () => sandbox.notes().length >= seen + 10);
      expect(new Set(sandbox.notes().slice(seen))).toEqual(new Set([`tick r${deploys}`]));
    });
  });

  test('memory is flat', async () => {
    const pids = await host.settledPids();
    await eventually(() => expect(residentMiB(pids) - memoryWhenWarm).toBeLessThan(MAX_GROWTH_MIB));
  });

  test.runIf(HAS_PROC)('the host has no more files open than at the start, and no old process runs', async () => {
    const pids = await host.settledPids();
    await eventually(() => expect(openFiles(host.command.pid)).toBeLessThanOrEqual(filesAtStart));
    await eventually(() => expect(sandbox.processes().filter((pid) => !pids.includes(pid))).toEqual([]));
  });
});
