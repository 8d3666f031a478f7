import { expect } from 'vitest';
import { test, writeFiles } from '../support/index.ts';
import { readPage } from './project.ts';

test('the host model and the container in models.md serve their apps', async ({ sandbox }) => {
  const page = readPage('models.md');
  const blocks = (language) =>
    [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms'))].map(({ 1: code }) => code);
  writeFiles(sandbox.dir, {
    'notice.mjs': blocks('js')[0],
    'greeter.mjs': blocks('js')[1],
    'host.json': JSON.stringify(Object.assign({}, ...blocks('json').map((block) => JSON.parse(block)))),
  });
  await sandbox.spawn('sh', ['-c', blocks('sh')[0].split('\n')[0]]).succeeds();
  const host = await sandbox.serve('--config', 'host.json', 'closed');
  await host.deploy({ files: { 'index.mjs': /``(export default .*?)``/.exec(page)[1] } }, '--bind', '/Ada');
  expect([await host.text('/'), await host.text('/Ada')]).toEqual(['Back at noon\n', 'Hello, Ada']);
});
