import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { ROOT, site, test, until, writeFiles } from '../support/index.ts';

const example = (file) => readFileSync(join(ROOT, 'examples/webhook', file), 'utf8');

test('the webhook example posts deploys and failures, and a receiver that fails stops nothing', async ({ sandbox }) => {
  const posted = [];
  const receiver = createServer(async (request, response) => {
    response.writeHead(posted.push(await json(request)) === 1 ? 500 : 204).end();
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void receiver.close());
  await once(receiver, 'listening');
  writeFiles(sandbox.dir, {
    'webhook.mjs': example('webhook.mjs'),
    'hotberth.json': example('hotberth.json').replace('9000', receiver.address().port),
  });

  const host = await sandbox.serve('--config', 'hotberth.json');
  await host.deploy(site('shop', 'v1'));
  await host.command.prints(/The webhook answered 500/);
  await host.tryDeploy(site('shop', 'v2', { load: `throw new Error('no luck');` }));
  await until('the failure is posted', () => posted.length > 1);
  expect(posted).toMatchObject([
    { type: 'generation', generation: 1, action: 'deploy', apps: [{ name: 'shop', version: '1.0.0-v1' }] },
    { type: 'changeFailed', code: 'START_FAILED', message: expect.stringContaining('no luck') },
  ]);
});
