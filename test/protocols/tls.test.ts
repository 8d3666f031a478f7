import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { constants } from 'node:http2';
import { connect } from 'node:tls';
import { describe, expect } from 'vitest';
import { WebSocket } from 'ws';
import { Client, eventually, LONG, probe, steady, test, until, VARIANTS } from '../support/index.ts';
import { askHttp2, certify, connectHttp2, has } from '../support/tls.ts';

const PROCESS = VARIANTS[0];

async function certificateAt(port: number, servername?: string) {
  const socket = connect({ host: '127.0.0.1', port, servername, rejectUnauthorized: false });
  await once(socket, 'secureConnect');
  const { subject, fingerprint } = socket.getPeerCertificate();
  socket.destroy();
  return { name: subject.CN, fingerprint };
}

describe.runIf(has('openssl'))('TLS', () => {
  test('picks a certificate by name, and takes a renewed one without dropping a connection', async ({ sandbox }) => {
    const main = certify(sandbox.dir, 'main.test');
    const flags = [main, certify(sandbox.dir, '*.shop.test', 'any'), certify(sandbox.dir, 'eu.shop.test')].flatMap(
      (c) => c.flags,
    );
    const host = await sandbox.serve(sandbox.app(probe(PROCESS)), '--listen', 'https://127.0.0.1:0', ...flags);
    const port = Number(new URL((await host.status()).host.urls[1]).port);
    const names = [undefined, 'other.test', 'us.shop.test', 'EU.shop.test'].map(
      async (name) => (await certificateAt(port, name)).name,
    );
    expect(await Promise.all(names)).toEqual(['main.test', 'main.test', '*.shop.test', 'eu.shop.test']);
    expect(await new Client(host.port, { keepAlive: false }).text()).toBe('v1');

    const session = connectHttp2(port);
    expect((await askHttp2(session, {})).body).toBe('v1');
    const before = await certificateAt(port);
    writeFileSync(main.paths.key, certify(sandbox.dir, 'main.test', 'stray').key);
    await host.command.prints(/certificates in use stay.*not that of the certificate/);
    expect(await certificateAt(port)).toEqual(before);
    certify(sandbox.dir, 'main.test');
    await eventually(async () => expect(await certificateAt(port)).not.toEqual(before));
    expect((await askHttp2(session, {})).body).toBe('v1');
  });

  test('refuses to start without a usable certificate', async ({ sandbox }) => {
    const { paths } = certify(sandbox.dir, 'a.test');
    const serve = async (...flags: string[]) => (await sandbox.attempt('serve', '--port', '0', ...flags)).stderr;
    expect(await serve('--listen', 'https://127.0.0.1:0')).toMatch(/go together/);
    expect(await serve('--tls-cert', paths.cert, '--tls-key', 'missing.key')).toMatch(
      /Cannot read .*missing.key \(ENOENT\)/,
    );
    expect(await serve('--tls-cert', paths.key, '--tls-key', paths.cert)).toMatch(/Certificate 1 cannot be used/);
  });

  test('HTTP/2 reaches every model and isolation, with streams, backpressure and cancellation', async ({ sandbox }) => {
    const routes = {
      '/endless': `({ signal }) => {
        signal.addEventListener('abort', () => note('left'));
        return new ReadableStream({ pull: (c) => { pulls++; c.enqueue(new Uint8Array(65536)); } });
      }`,
      '/pulls': '() => String(pulls)',
      '/broken': `() => new ReadableStream({ start: (c) => c.enqueue(Buffer.from('a')), pull: async (c) => { await sleep(20); c.error(new Error('x')); } })`,
    };
    const names = VARIANTS.map(({ model, isolation }) => `${model}-${isolation}`);
    const apps = VARIANTS.map((variant, at) =>
      sandbox.app(
        probe(variant, {
          name: names[at],
          load: 'let pulls = 0;',
          routes,
          settings: { bind: `http://${names[at]}/*` },
        }),
      ),
    );
    const host = await sandbox.serve(...apps, ...certify(sandbox.dir, 'a.test').flags);
    const session = connectHttp2(host.port);
    const large = 'x'.repeat(2_000_000);
    await Promise.all(
      names.map(async (name) => {
        const at = (path: string) => ({ ':authority': name, ':path': path });
        expect(await askHttp2(session, at('/'))).toMatchObject({ status: 200, body: 'v1' });
        expect((await askHttp2(session, at('/'), large)).body === `v1 ${large}`).toBe(true);
        expect(await askHttp2(session, { ...at('/'), ':method': 'HEAD' })).toMatchObject({ status: 200, body: '' });
        await expect(askHttp2(session, at('/broken'))).rejects.toThrow(/NGHTTP2_INTERNAL_ERROR|reset/);

        const endless = connectHttp2(host.port).request(at('/endless'));
        await once(endless, 'response');
        expect(
          await steady('the producer', async () => Number((await askHttp2(session, at('/pulls'))).body)),
        ).toBeLessThan(200);
        endless.close(constants.NGHTTP2_CANCEL);
      }),
    );
    await until('every app has heard', () => sandbox.notes().filter((note) => note === 'left').length === names.length);
  });

  test('a server app sees HTTP/2 and wss as it would see HTTP/1.1 over TLS', async ({ sandbox }) => {
    const source = `
      const note = (text) => require('node:fs').appendFileSync(process.env.TEST_SANDBOX + '/notes', text + '\\n');
      const server = require('node:http').createServer((req, res) => {
        if (req.url === '/upload') {
          note('reading');
          return req.resume().on('end', () => note('whole')).on('error', () => note('cut'));
        }
        res.writeHead(200, { 'Set-Cookie': ['a=1', 'b=2'], Connection: 'keep-alive' });
        res.write(JSON.stringify([req.headers.host, req.headers.cookie, req.socket.encrypted]));
        res.addTrailers({ Checksum: '7' });
        res.end();
      }).listen(process.env.PORT);
      new (require('ws').WebSocketServer)({ server }).on('connection', (socket) => socket.send('hello'));`;
    const app = sandbox.app({ dependencies: ['ws'], files: { 'index.js': source } });
    const host = await sandbox.serve(
      app,
      ...certify(sandbox.dir, 'a.test').flags,
      '--max-body-size',
      '1KB',
      '--max-header-size',
      '4KB',
    );
    const session = connectHttp2(host.port);
    expect(await askHttp2(session, { ':authority': 'a.test:1', cookie: ['x=1', 'y=2'] })).toMatchObject({
      body: '["a.test:1","x=1; y=2",true]',
      headers: { 'set-cookie': ['a=1', 'b=2'] },
      trailers: { checksum: '7' },
    });
    expect((await askHttp2(session, { 'content-length': 2000 }, 'x'.repeat(2000))).status).toBe(413);
    expect((await askHttp2(session, { big: 'x'.repeat(5000) })).status).toBe(431);

    const upload = session.request({ ':method': 'POST', ':path': '/upload' }).on('error', () => {});
    upload.write('half');
    await sandbox.noted('reading');
    upload.destroy(new Error('gone'));
    await sandbox.noted('cut');
    expect(sandbox.notes()).not.toContain('whole');

    const socket = new WebSocket(`wss://127.0.0.1:${host.port}`, { rejectUnauthorized: false });
    expect(`${(await once(socket, 'message'))[0]}`).toBe('hello');
    // Neither an idle session nor a handshake that never ends holds up a stop.
    const mute = (await import('node:net')).connect(host.port, '127.0.0.1').on('error', () => {});
    await once(mute, 'connect');
    expect((await host.command.kill('SIGTERM')).code).toBe(0);
  });

  test.runIf(has('h2load') && has('curl'))(
    'deploys lose nothing under h2load, over HTTP/2 and HTTP/1.1',
    LONG,
    async ({ sandbox }) => {
      const { flags, paths } = certify(sandbox.dir, 'localhost');
      const host = await sandbox.serve(sandbox.app(probe(PROCESS)), ...flags);
      const curl = async (version: string) => {
        const args = [
          version,
          '-sS',
          '--noproxy',
          '*',
          '--cacert',
          paths.cert,
          '-w',
          ' %{http_version}',
          `https://localhost:${host.port}/`,
        ];
        return (await sandbox.spawn('curl', args).succeeds()).stdout;
      };
      const round = async (protocol: string[]) => {
        const { stdout } = await sandbox
          .spawn('h2load', [...protocol, '-n', '2000', '-c', '10', `https://127.0.0.1:${host.port}/`])
          .succeeds();
        expect(stdout).toContain('2000 succeeded, 0 failed, 0 errored');
        expect(stdout).toContain('2000 2xx');
      };
      let isDeploying = true;
      const loads = [['-m', '8'], ['--h1']].map(async (protocol) => {
        for (let rounds = 0; isDeploying && rounds < 500; rounds++) await round(protocol);
      });
      const deploys = (async () => {
        for (const version of ['v2', 'v3', 'v4', 'v5']) await host.deploy(probe(PROCESS, { version }));
      })().finally(() => {
        isDeploying = false;
      });
      await Promise.all([deploys, ...loads]);
      expect([await curl('--http2'), await curl('--http1.1')]).toEqual(['v5 2', 'v5 1.1']);
    },
  );
});
