import { join } from 'node:path';
import { expect } from 'vitest';
import { Client, RawClient, test, until } from '../support/index.ts';

const SOURCE = `
  require('node:http').createServer((req, res) => {
    if (req.url === '/garbage') return req.socket.write('not HTTP\\r\\n\\r\\n');
    if (req.url === '/hang-up') return req.socket.destroy();
    if (req.url !== '/endless') return res.end();
    const pour = () => { while (res.write(Buffer.alloc(65536))); };
    res.on('drain', pour);
    pour();
  }).listen(process.env.PORT);`;

test.for(['process', 'inline'])(
  '%s: each cut is counted, and logged once for its reason',
  async (isolation, { sandbox }) => {
    const app = sandbox.app({ files: { 'index.js': SOURCE }, settings: { isolation } });
    const host = await sandbox.serve(app, '--send-timeout', '300ms');
    const linesWith = (text: string) => host.command.output.split('\n').filter((line) => line.includes(text));

    await new RawClient(host.port).request('GET /hang-up').rest();
    for (let count = 0; count < 3; count++) {
      expect((await host.ask('/garbage')).status).toBe(502);
      expect(await new RawClient(host.port).write('?\r\n\r\n').rest()).toMatch(/^HTTP\/1.1 400/);
    }
    const deaf = new RawClient(host.port).request('GET /endless');
    deaf.socket.pause();
    await until('the stalled client is cut', () => linesWith('Cut GET /endless from 127.0.0.1').length === 1);
    deaf.close();

    const page = await new Client(0, { socketPath: join(sandbox.home, 'admin.sock'), keepAlive: false }).text(
      '/metrics',
    );
    expect(page.match(/^hotberth_cuts_total.*/gm)).toEqual([
      'hotberth_cuts_total{reason="UPSTREAM_FAILED"} 3',
      'hotberth_cuts_total{reason="BAD_HTTP"} 3',
      'hotberth_cuts_total{reason="CLIENT_STALLED"} 1',
    ]);
    expect(linesWith('UPSTREAM_FAILED')).toEqual([expect.stringMatching(/Cut GET \/garbage .* not HTTP/)]);
    expect(linesWith('BAD_HTTP')).toHaveLength(1);

    await sandbox.run('stop');
    await until('the rest are summed up', () => linesWith('Cut 2 more').length === 2);
  },
);
