import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { type Command, ROOT, test } from '../support/index.ts';

const PAGE = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
const HAS_CURL = spawnSync('curl', ['--version']).status === 0;
const TIME = String.raw`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d`;

/** Each `sh` block, with the `text` block after it. One that has none must print nothing. */
const STEPS = [...PAGE.matchAll(/^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?/gms)].map(([, script, shown = '']) => ({
  script,
  shown,
}));

/** Output must be exactly as shown, except for times. A line of `…` is any lines, and `…` within a line is any text. */
function patternOf(shown: string): RegExp {
  const source = shown
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replace(new RegExp(TIME, 'g'), TIME)
    .replace(/^…\n/gm, '(?:.*\n)*')
    .replaceAll('…', '.*');
  return new RegExp(`^${source}$`);
}

test('every block of the tutorial is a command or its output', () => {
  const outputs = STEPS.filter(({ shown }) => shown !== '');
  expect(STEPS.length + outputs.length).toBe(PAGE.match(/^```/gm).length / 2);
});

// The install is left to test/project/package.test.ts, which installs the packed package.
test.skipIf(!HAS_CURL)("the tutorial's commands print what it shows", async ({ sandbox }) => {
  const bin = join(sandbox.dir, 'bin');
  mkdirSync(bin);
  symlinkSync(sandbox.bin, join(bin, 'hotberth'));
  Object.assign(sandbox.env, {
    PATH: [bin, dirname(process.execPath), process.env.PATH].join(':'),
    HOME: sandbox.dir,
    HOTBERTH_HOME: undefined,
    no_proxy: '127.0.0.1',
  });
  const shell = (script: string) => sandbox.spawn('sh', ['-ec', `exec 2>&1\n${script}`]);
  const hosts: Command[] = [];
  let port = '';

  for (const { script, shown } of STEPS) {
    if (script.startsWith('hotberth serve')) {
      const host = shell(`exec ${script.replace('8080', '0')}`);
      hosts.push(host);
      [, port] = await host.prints(/serving at http:\/\/127\.0\.0\.1:(\d+)\n/);
      await host.prints(patternOf(shown.replaceAll('8080', port)));
    } else {
      const { code, output } = await shell(script.replaceAll('8080', port)).outcome;
      expect(output, script).toMatch(patternOf(shown.replaceAll('8080', port)));
      expect(code, script).toBe(/^Error: /m.test(shown) ? 1 : 0);
    }
  }

  expect(await Promise.all(hosts.map(({ outcome }) => outcome))).toMatchObject([{ code: 0 }, { code: 0 }]);
});
