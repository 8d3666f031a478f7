import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { among, eventually, matrix, probe, test, VARIANTS } from '../support/index.ts';

/** The standard check value of CRC-32, which is the checksum of "123456789". */
const CRC32_CHECK = 0xcbf43926;

const readsItsFiles = (hasAddon) => `
  const { readFileSync } = require('node:fs');
  const { join } = require('node:path');
  const { crc32 } = ${hasAddon ? `require('@node-rs/crc32')` : `require('node:zlib')`};
  const destination = join(process.env.TEST_SANDBOX, 'pino.log');
  const log = require('pino')({ transport: { target: 'pino/file', options: { destination } } });

  exports.report = (visit) => {
    log.info(visit);
    return JSON.stringify({
      relative: readFileSync('./views/x', 'utf8'),
      beside: readFileSync(join(__dirname, '../views/x'), 'utf8'),
      native: crc32('123456789'),
    });
  };
`;

matrix(
  describe,
  VARIANTS,
  among('server process'),
)('a $model app in $isolation isolation', (variant) => {
  // Inline isolation refuses native addons.
  const hasAddon = variant.isolation === 'process';

  test('keeps its views, pino transport and any native addon when its source is deleted', async ({ host, sandbox }) => {
    async function deployAndDelete(view) {
      const source = sandbox.app(
        probe(variant, {
          dependencies: ['pino', '@node-rs/crc32'],
          files: { 'views/x': view, 'lib/report.cjs': readsItsFiles(hasAddon) },
          load: `import { report } from './lib/report.cjs';`,
          routes: { '/': '({ url }) => report(url.search)', '/crash': '() => process.exit(1)' },
        }),
      );
      await sandbox.run('deploy', source);
      rmSync(source, { recursive: true });
    }
    async function expectWorking(view, visit) {
      expect(await host.json(`/?${visit}`)).toEqual({ relative: view, beside: view, native: CRC32_CHECK });
      await eventually(() => expect(readFileSync(join(sandbox.dir, 'pino.log'), 'utf8')).toContain(visit));
    }

    await deployAndDelete('first view');
    await expectWorking('first view', 'after-deploy');

    expect((await host.ask('/crash')).status).toBe(502);
    await expectWorking('first view', 'after-crash');

    await deployAndDelete('second view');
    await expectWorking('second view', 'after-redeploy');

    await sandbox.run('rollback');
    await expectWorking('first view', 'after-rollback');
  });
});
