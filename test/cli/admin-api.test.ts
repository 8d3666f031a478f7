import { once } from 'node:events';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { onFault } from '../../src/core/report.ts';
import { adminSocketPath, prepareHome, resolveHome } from '../../src/host/home.ts';
import { folderWith } from '../manifest/folder.ts';
import { fakeHost, gate, RESULT, STATUS } from './fake-host.ts';

async function send(socketPath: string, route: string, body?: unknown): Promise<IncomingMessage> {
  const [method, path] = route.split(' ');
  const call = request({ socketPath, method, path, agent: false }).on('error', () => {});
  return (await once(call.end(typeof body === 'string' ? body : JSON.stringify(body)), 'response'))[0];
}

const linesOf = async (response: IncomingMessage) =>
  (await text(response))
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

describe('the home', () => {
  it('is the flag, else the variable, else ~/.hotberth', () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('HOTBERTH_HOME', '');
    expect(resolveHome()).toBe(join(homedir(), '.hotberth'));
    vi.stubEnv('HOTBERTH_HOME', '~/other');
    expect([resolveHome(), resolveHome('here')]).toEqual([join(homedir(), 'other'), resolve('here')]);
    expect(() => resolveHome('')).toThrow('--home is empty');
  });

  it('is made private, and refused if a file is in the way', async () => {
    const folder = folderWith({ file: '' });
    await prepareHome(join(folder, 'a/b'));
    expect(statSync(join(folder, 'a/b')).mode & 0o777).toBe(0o700);
    await expect(prepareHome(join(folder, 'file'))).rejects.toThrow('a file is in the way');
  });

  it('works up to the length that its refusal states', async () => {
    const folder = folderWith();
    const error = await prepareHome(join(folder, 'é'.repeat(60))).catch((thrown) => thrown);
    expect([error.code, readdirSync(folder)]).toEqual(['BAD_HOME', []]);
    const longest = `${folder}/`.padEnd(Number(/at most (\d+)/.exec(error.message)?.[1]), 'x');
    expect(() => adminSocketPath(`${longest}x`)).toThrow('too long for a socket');
    await prepareHome(longest);
    expect((await (await fakeHost(longest)).run('status')).code).toBe(0);
  });
});

describe('the socket', () => {
  it('replaces a stale one, is private, and leaves nothing behind', async () => {
    const { home, socketPath, admin } = await fakeHost(folderWith({ 'admin.sock': '' }));
    expect(statSync(socketPath).mode & 0o777).toBe(0o600);
    expect(await linesOf(await send(socketPath, 'GET /v1/status'))).toEqual([STATUS]);
    await admin.close();
    expect(readdirSync(home)).toEqual([]);
  });

  it("of the next host survives the last one's closing", async () => {
    const old = await fakeHost();
    await fakeHost(old.home);
    await old.admin.close();
    expect(existsSync(old.socketPath)).toBe(true);
  });
});

describe('a change', () => {
  it.each<[string, unknown, number, string]>([
    ['GET /v2/status', undefined, 404, '/v1/status'],
    ['GET /v1/stop', undefined, 405, 'takes POST'],
    ['POST /v1/deploy', '{"apps":', 400, 'line 1, column 9'],
    ['POST /v1/deploy', { apps: [] }, 400, 'at least one app'],
    ['POST /v1/deploy', { apps: [{ source: 'shop' }] }, 400, 'absolute path'],
    ['POST /v1/deploy', { apps: [{ source: '/a', instance: 2 }] }, 400, '"instances"'],
    ['POST /v1/deploy', { apps: [{ source: '/a', env: { A: 1 } }] }, 400, 'not a string'],
    ['POST /v1/rollback', { to: '1' }, 400, 'whole number'],
    ['POST /v1/remove', '', 400, 'the key "name"'],
    ['POST /v1/restart', { name: '../x' }, 400, 'not an app name'],
    ['GET /v1/logs?lines=-1', undefined, 400, 'whole number'],
    ['GET /v1/logs?app=blog', undefined, 404, 'The deployed apps are: shop'],
  ])('is refused before it reaches the host: %s %j', async (route, body, status, message) => {
    const { socketPath, api, stop } = await fakeHost();
    const response = await send(socketPath, route, body);
    expect([response.statusCode, (await linesOf(response))[0].error.message]).toEqual([
      status,
      expect.stringContaining(message),
    ]);
    for (const action of [api.deploy, api.rollback, api.remove, api.restart, stop])
      expect(action).not.toHaveBeenCalled();
  });

  it('is refused when too large', async () => {
    const { socketPath } = await fakeHost();
    expect((await send(socketPath, 'POST /v1/deploy', ' '.repeat(4 * 2 ** 20 + 1))).statusCode).toBe(413);
  });

  it('goes on when its client leaves', async () => {
    const { socketPath, api } = await fakeHost();
    const left = gate();
    api.restart.mockImplementation(async (_, reporter) => {
      await left.opened;
      reporter.progress('nobody listens');
      return RESULT;
    });
    (await send(socketPath, 'POST /v1/restart', { name: 'shop' })).destroy();
    await linesOf(await send(socketPath, 'GET /v1/status'));
    left.open();
    expect(await api.restart.mock.results[0].value).toBe(RESULT);
    expect(await linesOf(await send(socketPath, 'POST /v1/rollback'))).toEqual([{ type: 'done', result: RESULT }]);
  });

  it("that fails unexpectedly tells the client, and the host's log", async () => {
    const { socketPath, api } = await fakeHost();
    const fault = vi.fn();
    onTestFinished(onFault(fault));
    api.remove.mockRejectedValue(new TypeError('oops'));
    expect(await linesOf(await send(socketPath, 'POST /v1/remove', { name: 'shop' }))).toEqual([
      { type: 'error', error: { code: 'INTERNAL', message: expect.stringContaining('oops') } },
    ]);
    expect(fault).toHaveBeenCalledOnce();
  });
});

describe('a follower of the logs', () => {
  const flood = async ({ logs }, lines: number) => {
    for (let line = 0; line < lines; line++) {
      logs.write({ app: 'shop', stream: 'stdout', message: 'x'.repeat(10_000) });
      if (line % 50 === 0) await logs.tail('shop', 1);
    }
  };

  it('that is slow misses lines, and is told how many', async () => {
    const host = await fakeHost();
    const response = await send(host.socketPath, 'GET /v1/logs?follow=true');
    await flood(host, 1000);
    let received = '';
    for await (const chunk of response) {
      received += chunk;
      if (/Skipped .*\n/.test(received.slice(-20_000))) break;
    }
    const messages = received
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).message);
    expect(messages.pop()).toContain(`Skipped ${1000 - messages.length} log lines`);
    expect(messages.length).toBeLessThan(300);
  });

  it('that never reads does not hold up closing', async () => {
    const host = await fakeHost();
    const response = await send(host.socketPath, 'GET /v1/logs?follow=true');
    response.on('error', () => {});
    await flood(host, 200);
    await host.admin.close();
    await expect(text(response)).rejects.toThrow();
  });
});
