import { describe, expect } from 'vitest';
import { MAX_CLIENTS, RateLimiter } from '../../src/host/routing/rate-limiter.ts';
import { ManualTimer } from '../../src/testing/manual-timer.ts';
import { RawClient, test, until } from '../support/index.ts';
import { adminOf, seenBy, service } from './support.ts';

test.for(['process', 'inline'])(
  'a full %s canary sheds, is not blamed, and recovers',
  async (isolation, { sandbox }) => {
    const host = await sandbox.serve('--max-pending', '2');
    const admin = adminOf(sandbox);
    await admin.deploy([service('app', 'v1', { isolation })]);
    await admin.deploy([service('app', 'v2', { isolation })], { canary: 50 });
    const holders = [1, 2].map(() => new RawClient(host.port).request('GET /app/hold', 'Cookie: hotberth-side=0'));
    await host.command.prints(/holding 2/);

    for (let turn = 0; turn < 30; turn++) {
      const answer = await host.ask('/app/', { headers: { cookie: 'hotberth-side=0' } });
      expect(answer).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    }
    expect(await seenBy(host, 9999, '/app/')).toBe('v1');
    expect((await admin.status()).candidates).toMatchObject([{ requests: 0, errors: 0 }]);
    await host.command.prints(/--max-pending/);
    expect(host.command.output.match(/--max-pending/g)).toHaveLength(1);

    for (const holder of holders) holder.socket.resetAndDestroy();
    await until('there is room again', async () => (await seenBy(host, 0, '/app/')) === 'v2');
  },
);

test('a client over its rate gets 429, through deploys too, while other clients and calls go on', async ({
  sandbox,
}) => {
  const host = await sandbox.serve('--rate-limit', '1/m', '--rate-burst', '3', '--trust-proxy', '127.0.0.1');
  const admin = adminOf(sandbox);
  await admin.deploy([service('front', 'f1', { uses: ['back'] }), service('back', 'b1')]);
  const from = (address, path = '/front/') => host.ask(path, { headers: { 'x-forwarded-for': address } });

  for (const client of ['192.0.2.1', '192.0.2.2'])
    for (const path of ['/front/', '/front/alone', '/front/alone'])
      expect((await from(client, path)).body).toBe('f1 b1');
  await admin.deploy([service('back', 'b2')]);
  const { status, headers } = await from('192.0.2.1');
  expect(status).toBe(429);
  expect(Number(headers['retry-after'])).toSatisfy((seconds) => seconds > 1 && seconds <= 60);
  expect((await from('192.0.2.3')).body).toBe('f1 b2');
});

test.for([
  ['--rate-limit', '100'],
  ['--rate-limit', '0/s'],
  ['--rate-burst', '5'],
  ['--max-pending', '0'],
])('serve %s %s is wrong usage', async (flags, { sandbox }) => {
  const outcome = await sandbox.attempt('serve', '--port', '0', ...flags);
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining(flags[0]) });
});

describe('the rate limiter', () => {
  const limiterOf = (burst, timer = new ManualTimer()) => new RateLimiter({ requests: 10, period: 1000, burst }, timer);

  test('allows the burst, then the rate however hard a client tries, and saves up no more than the burst', () => {
    const timer = new ManualTimer();
    const limiter = limiterOf(5, timer);
    const admitted = () => Array.from({ length: 100 }).filter(() => limiter.admits('192.0.2.1')).length;
    expect([admitted(), limiter.waitOf('192.0.2.1')]).toEqual([5, 100]);
    timer.advance(250);
    expect([admitted(), limiter.waitOf('192.0.2.1')]).toEqual([2, 50]);
    timer.advance(3_600_000);
    expect(admitted()).toBe(5);
  });

  test.for([
    ['2001:db8:0:1::1', '2001:0DB8:0000:0001:a:b:c:d', true],
    ['2001:db8::1', '2001:db8:0:0:1::', true],
    ['2001::1:a:b:c:d', '2001:0:0:1::', true],
    ['::ffff:192.0.2.1', '192.0.2.1', true],
    ['2001:db8:0:1::1', '2001:db8:0:2::1', false],
    ['::ffff:192.0.2.1', '::ffff:192.0.2.2', false],
  ])('takes %s and %s for one client: %s', ([first, second, isSame]) => {
    const limiter = limiterOf(1);
    expect([limiter.admits(first), limiter.admits(second)]).toEqual([true, !isSame]);
  });

  test('forgets quiet clients in a crowd, and remembers busy ones', () => {
    const limiter = limiterOf(1);
    limiter.admits('quiet');
    limiter.admits('busy');
    for (let client = 0; client < MAX_CLIENTS; client++) {
      limiter.admits(`${client}`);
      if (client % 10_000 === 0) expect(limiter.admits('busy')).toBe(false);
    }
    expect([limiter.admits('quiet'), limiter.admits('busy')]).toEqual([true, false]);
  });
});
