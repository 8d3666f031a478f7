import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fc from 'fast-check';
import { io } from 'socket.io-client';
import { describe, expect, onTestFinished, test as unitTest } from 'vitest';
import { Receiver, Sender, WebSocket } from 'ws';
import { NullContent } from '../../src/core/content/channel.ts';
import { Response } from '../../src/core/response.ts';
import { WebSockets } from '../../src/http/websocket/web-sockets.ts';
import { ManualTimer } from '../../src/testing/public.ts';
import { isAlive, longUnless, RawClient, sharing, site, test, until } from '../support/index.ts';

const chat = (isolation: string, version = 'v1') => ({
  name: 'chat',
  dependencies: ['ws'],
  settings: { isolation, bind: '/chat/*' },
  files: {
    'index.js': `
      const note = (text) => require('node:fs').appendFileSync(process.env.TEST_SANDBOX + '/notes', text + '\\n');
      const server = require('node:http').createServer((req, res) => req.pipe(res)).listen(process.env.PORT);
      let count = 0;
      new (require('ws').WebSocketServer)({ server, path: '/chat/' }).on('connection', (socket, req) => {
        socket.on('message', (data, binary) => socket.send(binary ? data : '${version} ' + ++count + ' ' + req.socket.remoteAddress));
        socket.on('close', (code) => note('${version} closed ' + code));
      });`,
  },
});

async function open(port: number) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/chat/`);
  onTestFinished(() => socket.terminate());
  const closed = once(socket, 'close').then(([code]) => code);
  await once(socket, 'open');
  const ask = async (data: string | Buffer) => {
    socket.send(data);
    return (await once(socket, 'message'))[0];
  };
  return { socket, closed, ask };
}

describe.each(['process', 'inline'])('WebSockets, %s', (isolation) => {
  test('carry messages, and are closed with 1012 by a deploy and with 1001 by SIGTERM', async ({ host, sandbox }) => {
    await host.admin.deploy(chat(isolation));
    const first = await open(host.port);
    expect(`${await first.ask('hello')}`).toBe('v1 1 127.0.0.1');
    const large = randomBytes(3_000_000);
    expect(large.equals(await first.ask(large))).toBe(true);

    const leaving = await open(host.port);
    leaving.socket.close(4000);
    expect(await leaving.closed).toBe(4000);
    (await open(host.port)).socket.terminate();
    await sandbox.noted('v1 closed 1006');

    await host.admin.deploy(chat(isolation, 'v2'));
    expect(await first.closed).toBe(1012);
    await sandbox.noted('v1 closed 1012');
    const second = await open(host.port);
    expect(`${await second.ask('hello')}`).toBe('v2 1 127.0.0.1');

    expect((await host.command.kill('SIGTERM')).code).toBe(0);
    expect(await second.closed).toBe(1001);
    expect(sandbox.notes()).toContain('v2 closed 1001');
  });

  sharing('survive the deploy of another app, which is gone at its drain deadline', async ({ host }) => {
    const other = (version: string) => site('other', version, { settings: { drainTimeout: '300ms' } });
    await host.admin.deploy(chat(isolation));
    await host.admin.deploy(other('v1'));
    const [old] = (await host.app('other')).pids;
    const { ask } = await open(host.port);
    expect(`${await ask('count')}`).toMatch(/^v1 1 /);
    await host.admin.deploy(other('v2'));
    await until('the old release is gone', () => !isAlive(old));
    expect(`${await ask('count')}`).toMatch(/^v1 2 /);

    // An upgrade that the app refuses, one that no app is bound to, and an offer of h2c are all plain HTTP.
    const upgrade = ['Connection: Upgrade', 'Upgrade: websocket'];
    expect((await new RawClient(host.port).request('GET /chat/else', ...upgrade).response()).status).toBe(400);
    expect((await new RawClient(host.port).request('GET /none', ...upgrade).response()).status).toBe(404);
    expect((await new RawClient(host.port).request('GET /other/', ...upgrade).response()).body).toBe('v2');
    const offer = new RawClient(host.port).request(
      'POST /chat/',
      'Connection: Upgrade',
      'Upgrade: h2c',
      'Content-Length: 2',
    );
    expect((await offer.write('hi').response()).body).toBe('hi');
    offer.close();
  });

  test(
    'let Socket.IO upgrade from polling, and reconnect to the next release',
    longUnless(isolation === 'process'),
    async ({ host }) => {
      const app = (version: string) => ({
        dependencies: ['socket.io'],
        settings: { isolation },
        files: {
          'index.js': `
          const server = require('node:http').createServer().listen(process.env.PORT);
          require('socket.io')(server).on('connection', (socket) => socket.on('version', (reply) => reply('${version}')));`,
        },
      });
      await host.admin.deploy(app('v1'));
      const client = io(`http://127.0.0.1:${host.port}`, { reconnectionDelay: 50 });
      onTestFinished(() => void client.close());
      await until('it has upgraded', () => client.io.engine?.transport.name === 'websocket');
      expect(await client.emitWithAck('version')).toBe('v1');
      const reconnected = new Promise((resolve) => client.once('connect', () => resolve(null)));
      await host.admin.deploy(app('v2'));
      await reconnected;
      expect(await client.emitWithAck('version')).toBe('v2');
    },
  );
});

unitTest('the close frame goes between two frames, however the bytes are split', () => {
  const sizes = fc.array(fc.constantFrom(0, 1, 125, 126, 70_000), { minLength: 1, maxLength: 5 });
  const property = fc.property(sizes, fc.array(fc.nat(), { maxLength: 8 }), fc.nat(), (lengths, cuts, moment) => {
    const options = { fin: true, opcode: 2, mask: false, readOnly: false };
    const bytes = Buffer.concat(lengths.flatMap((length) => Sender.frame(Buffer.alloc(length, 0x88), options)));
    const edges = [0, ...cuts.map((cut) => cut % Math.min(bytes.length, cut % 2 ? 140 : Infinity)), bytes.length].sort(
      (a, b) => a - b,
    );
    const heard: number[] = [];
    const client = new Receiver({ allowSynchronousEvents: true });
    client.on('message', (data) => heard.push(data.length)).on('conclude', (code) => heard.push(-code));

    const timer = new ManualTimer();
    const sockets = new WebSockets(timer);
    const response = new Response(101);
    response.headers.add('Upgrade', 'websocket');
    const recipient = {
      handleResponse: () => ({ ...NullContent, write: (chunk) => client.write(Buffer.from(chunk)) }),
    };
    const channel = sockets.watch({ container: { timer } }, recipient).handleResponse(response);
    for (let at = 0; at < edges.length - 1; at++) {
      if (at === moment % (edges.length - 1)) sockets.closeAll(1012, 0);
      channel.write(bytes.subarray(edges[at], edges[at + 1]));
    }
    expect(heard).toEqual([...lengths.slice(0, heard.length - 1), -1012]);
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});
