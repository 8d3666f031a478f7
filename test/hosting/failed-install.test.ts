import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { writeApp } from '../support/app.ts';
import { site, test, writeFiles } from '../support/index.ts';

test('a deploy of many apps whose first install fails cannot touch the release that is deployed next', async ({
  sandbox,
}) => {
  const host = await sandbox.serve();
  const names = Array.from({ length: 4 * availableParallelism() + 30 }, (_, at) => `app${1000 + at}`);
  const last = names.at(-1);
  const routes = { [`/${last}/file`]: `async () => (await import('node:fs')).readFileSync('version.txt', 'utf8')` };
  const app = (name, version) => site(name, version, { routes, files: { 'version.txt': version } });
  writeFiles(sandbox.home, { [`data/${names[0]}`]: 'a file where the data folder should be' });
  const good = writeApp(join(sandbox.dir, 'good'), app(last, 'good'));

  const refused = sandbox.start('deploy', ...names.map((name) => sandbox.app(app(name, 'refused'))));
  await refused.prints(/Reading/);
  await sandbox.run('deploy', good);
  expect(await refused.outcome).toMatchObject({ code: 1 });
  // A restart waits in the queue, behind the clean-up.
  await sandbox.run('restart', last);
  expect([await host.text(`/${last}/file`), await host.text(`/${last}/`)]).toEqual(['good', 'good']);
});
