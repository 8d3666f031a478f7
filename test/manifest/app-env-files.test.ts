import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import { test } from '../support/index.ts';

const SERVER = `
  process.loadEnvFile('late.env');
  const { CUT, QUOTED, LATER, GIVEN, LATE } = process.env;
  const seen = JSON.stringify({ CUT, QUOTED, LATER, GIVEN, LATE });
  if (process.env.ALONE) console.log(seen);
  else require('node:http').createServer((_, response) => response.end(seen)).listen(process.env.PORT);`;

const OPTIONS = '--env-file=.env --env-file-if-exists=absent.env --env-file second.env';

const app = (isolation: string, options = OPTIONS) => ({
  files: {
    'package.json': JSON.stringify({
      name: 'app',
      scripts: { start: `node ${options} index.js` },
      hotberth: { isolation },
    }),
    'index.js': SERVER,
    '.env': `CUT=p#hunter2\nQUOTED='p#ss'\nLATER=first\nGIVEN=file`,
    'second.env': 'LATER=second',
    'late.env': 'LATE=a#hunter2\nLATER=third',
  },
});

test.for(['process', 'inline'])(
  'with %s isolation, an app reads its env files as it does alone',
  async (isolation, { host, sandbox }) => {
    const folder = sandbox.app(app(isolation));
    const env = { ALONE: '1', GIVEN: 'f#lag' };
    const alone = execFileSync(process.execPath, [...OPTIONS.split(' '), 'index.js'], {
      cwd: folder,
      env,
      stdio: 'pipe',
    });

    const { code, stderr } = await sandbox.start('deploy', folder, '--env', 'GIVEN=f#lag').outcome;

    expect(code).toBe(0);
    expect(await host.json()).toEqual(JSON.parse(alone.toString()));
    expect(await host.json()).toEqual({ CUT: 'p', QUOTED: 'p#ss', LATER: 'second', GIVEN: 'f#lag', LATE: 'a' });
    expect(stderr).not.toMatch(/hunter2|no effect/);
  },
);

test('an inline app is warned of each value that Node cuts', async ({ host }) => {
  const { stderr } = await host.tryDeploy(app('inline'));
  expect(stderr).toContain(' .env: Node does not read CUT as written');
  expect(stderr).toContain('late.env: Node does not read LATE as written');
});

test.for(['process', 'inline'])(
  'with %s isolation, a missing env file fails the deploy',
  async (isolation, { host }) => {
    const { code, stderr } = await host.tryDeploy(app(isolation, '--env-file=absent.env'));
    expect([code, stderr]).toEqual([1, expect.stringContaining('absent.env')]);
  },
);
