import { describe, expect } from 'vitest';
import { Client, eventually, freePort, Host, matrix, RawClient, startLoad, test, until } from '../support/index.ts';
import { has } from '../support/tls.ts';

const SOURCE = `
  const note = (text) => require('node:fs').appendFileSync(process.env.TEST_SANDBOX + '/notes', text + '\\n');
  require('node:http').createServer((req, res) => {
    if (req.url === '/who') return res.end(JSON.stringify([req.socket.remoteAddress, !!req.socket.encrypted, req.headers['x-forwarded-for']]));
    if (req.url === '/endless') {
      const pour = () => { while (res.write(Buffer.alloc(65536))); };
      return res.on('drain', pour).on('close', () => note('let go')) && pour();
    }
    let body = '';
    req.on('data', (chunk) => { body += chunk; }).on('error', () => {}).on('end', () => res.end(body ? 'v1 ' + body : 'v1'));
  }).listen(process.env.PORT);`;

matrix(
  describe,
  ['process', 'inline'],
  (isolation) => isolation === 'inline',
)('%s', (isolation) => {
  const app = { files: { 'index.js': SOURCE }, settings: { isolation } };

  test('what is too large or too slow is refused with the right status', async ({ sandbox }) => {
    const sizes = ['--max-header-size', '4KB', '--max-body-size', '10KB'];
    const times = ['--headers-timeout', '300ms', '--body-timeout', '300ms', '--send-timeout', '300ms'];
    const { port } = await sandbox.serve(sandbox.app(app), ...sizes, ...times);
    const statusOf = async (client: RawClient) => (await client.head().finally(() => client.close())).status;
    const post = (header: string) => new RawClient(port).request('POST /', header);

    expect(await statusOf(new RawClient(port).request('GET /', `Big: ${'x'.repeat(5000)}`))).toBe(431);
    expect(await statusOf(post('Content-Length: 10240').write('x'.repeat(10_240)))).toBe(200);
    expect(await statusOf(post('Content-Length: 8000000').write('x'.repeat(8_000_000)))).toBe(413);
    expect(await statusOf(post('Transfer-Encoding: chunked').write(`4000\r\n${'x'.repeat(0x4000)}\r\n`))).toBe(413);
    expect(await statusOf(new RawClient(port).write('GET / HTTP/1.1\r\nHost: a'))).toBe(408);
    expect(await statusOf(post('Content-Length: 10').write('half'))).toBe(408);

    const deaf = new RawClient(port).request('GET /endless');
    deaf.socket.pause();
    await sandbox.noted('let go');
    deaf.close();
  });

  test('forwarded headers are believed only from a trusted proxy', async ({ sandbox }) => {
    const { port } = await sandbox.serve(sandbox.app(app), '--trust-proxy', '127.0.0.2,10.0.0.0/8');
    const [proxy, stranger] = [new RawClient(port, '127.0.0.2'), new RawClient(port, '127.0.0.3')];
    const who = async (client: RawClient, ...headers: string[]) =>
      JSON.parse((await client.request('GET /who', ...headers).response()).body);
    const chain = '192.0.2.9, 192.0.2.1, 10.1.1.1';

    expect(await who(proxy, `X-Forwarded-For: ${chain}`, 'X-Forwarded-Proto: https')).toEqual([
      '192.0.2.1',
      true,
      chain,
    ]);
    expect(await who(proxy, 'Forwarded: for="[2001:db8::1]:4711";proto=http')).toEqual(['2001:db8::1', false, null]);
    expect(await who(proxy, 'X-Forwarded-For: <script>')).toEqual(['127.0.0.2', false, '<script>']);
    expect(await who(proxy)).toEqual(['127.0.0.2', false, null]);
    expect(await who(stranger, `X-Forwarded-For: ${chain}`, 'X-Forwarded-Proto: https')).toEqual([
      '127.0.0.3',
      false,
      null,
    ]);
  });
});

test('a connection over the limit gets 503, and room returns when one closes', async ({ sandbox }) => {
  const host = await sandbox.serve(sandbox.app({ files: { 'index.js': SOURCE } }), '--max-connections', '2');
  const clients = [new Client(host.port), new Client(host.port)];
  for (const client of clients) await client.text();
  expect(await host.ask()).toMatchObject({ status: 503, headers: { 'retry-after': '1', connection: 'close' } });
  for (const client of clients) client.close();
  await eventually(() => host.text());
});

test('on a socket that is handed over, the host restarts under load without losing a request', async ({ sandbox }) => {
  // As systemd does: this process keeps the socket open, and each host gets it as descriptor 3.
  const keeper = `
    const { spawn } = require('node:child_process');
    const [, bin, port, app] = process.argv;
    const { fd } = require('node:net')._createServerHandle('127.0.0.1', Number(port), 4);
    const script = 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@"';
    let host;
    const start = () => { host = spawn('sh', ['-c', script, 'sh', process.execPath, bin, 'serve', app], { stdio: [0, 1, 2, fd] }).on('exit', start); };
    process.on('SIGTERM', () => host.removeAllListeners('exit').on('exit', () => process.exit()).kill());
    start();`;
  const port = await freePort();
  const args = [
    '--no-deprecation',
    '-e',
    keeper,
    sandbox.bin,
    `${port}`,
    sandbox.app({ files: { 'index.js': SOURCE } }),
  ];
  const host = await Host.of(sandbox, sandbox.spawn(process.execPath, args));
  expect(host.port).toBe(port);
  const load = startLoad(port, 10);
  await load.reaches('v1');
  await sandbox.run('stop');
  await until('it is back', () => host.command.output.split('Hotberth is serving').length === 3);
  const { failures, connections } = await load.stop();
  expect(failures).toEqual([]);
  expect(connections).toBe(20);
});

test.runIf(process.platform === 'linux' && has('systemd-socket-activate') && has('python3'))(
  'systemd activates the host by its socket, and hears that it is ready',
  async ({ sandbox }) => {
    const notify = `${sandbox.dir}/notify`;
    // Node has no datagram Unix sockets.
    const listener = `
import socket, sys
s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
s.bind(sys.argv[1])
print('bound', flush=True)
while True: print(s.recv(4096).decode(), flush=True)`;
    const manager = sandbox.spawn('python3', ['-c', listener, notify]);
    await manager.prints(/bound/);
    const port = await freePort();
    const variables = [`NOTIFY_SOCKET=${notify}`, 'HOTBERTH_HOME', 'PATH', 'TEST_SANDBOX'].flatMap((name) => [
      '-E',
      name,
    ]);
    const command = [process.execPath, sandbox.bin, 'serve', sandbox.app({ files: { 'index.js': SOURCE } })];
    await sandbox
      .spawn('systemd-socket-activate', ['-l', `127.0.0.1:${port}`, ...variables, ...command])
      .prints(/Listening/);
    const client = new Client(port, { keepAlive: false });
    expect(await eventually(() => client.text())).toBe('v1');
    await manager.prints(/READY=1/);
  },
);
