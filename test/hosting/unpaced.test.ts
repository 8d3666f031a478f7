import { describe, expect } from 'vitest';
import { test } from '../support/index.ts';

const EXPORT = `
  const server = require('node:http').createServer((req, res) => {
    const [, rows, size] = req.url.split('/').map(Number);
    for (let left = rows; left > 0; left--) res.write('x'.repeat(size));
    res.end();
  });
  // Libraries that support both http and https add this to any server.
  server.on('secureConnection', () => {});
  server.listen(process.env.PORT);`;

describe.each(['process', 'inline'])('in %s isolation', (isolation) => {
  test('what an app writes without waiting arrives whole', async ({ host }) => {
    await host.deploy({ files: { 'index.js': EXPORT }, settings: { isolation } });
    expect((await host.text('/70000/20')).length).toBe(1_400_000);
    expect((await host.text('/20/1000000')).length).toBe(20_000_000);
  });
});
