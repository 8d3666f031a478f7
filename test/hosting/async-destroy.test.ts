import { expect } from 'vitest';
import { probe, test } from '../support/index.ts';

test('a handler app that is removed finishes its asynchronous destroy()', async ({ sandbox }) => {
  const host = await sandbox.serve();
  const files = {
    'index.mjs': `import { AsyncRequestHandler } from 'hotberth';
      import { note, sleep } from './probe.mjs';
      export default class extends AsyncRequestHandler {
        constructor() { super(() => 'up'); }
        async destroy() { await sleep(100); note('destroyed'); }
      }`,
  };
  await host.deploy(probe({ model: 'handler', isolation: 'process' }, { files }));
  await sandbox.run('remove', 'app');
  await host.settledPids();
  expect(sandbox.notes()).toEqual(['destroyed']);
});
