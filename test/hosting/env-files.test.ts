import { expect } from 'vitest';
import { probe, test, writeFiles } from '../support/index.ts';

test('a deploy warns wherever a # in an env file could mean two things, and shows no value', async ({ sandbox }) => {
  const host = await sandbox.serve();
  writeFiles(sandbox.dir, { 'flag.env': 'BY_FLAG=p#ss\n' });
  for (const isolation of ['process', 'inline', 'shared'] as const) {
    const app = probe(
      { model: 'server', isolation },
      {
        routes: { '/env': '() => process.env.BY_FLAG + " " + process.env.BY_NODE' },
        files: { 'own.env': 'BY_NODE=p#ss\n' },
        manifest: { scripts: { start: 'node --env-file=own.env index.mjs' } },
      },
    );
    const { output } = await host.deploy(app, '--env-file', 'flag.env');
    expect(await host.text('/env')).toBe('p#ss p');
    expect(output).toMatch(/flag\.env.*BY_FLAG.*own\.env.*BY_NODE/s);
    expect(output).not.toContain('p#ss');
  }
});
