import { expect, test } from 'vitest';
import { HeaderFields } from '../../src/core/header-fields.ts';
import { Uri } from '../../src/core/uri.ts';
import { foregroundModule } from '../../src/executive/foreground/foreground.ts';
import { CanaryMonitor } from '../../src/host/routing/canary-monitor.ts';
import { ManualTimer } from '../../src/testing/manual-timer.ts';

function seeded(seed: number) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

/** Runs the judge over made-up traffic. Gives the number of requests that the canary had by its abort, or null. */
function trial(random, { share, stableRate, canaryRate, perLook = 10, pause = 500, looks = 700, before = 0 }) {
  const release = () => ({
    settings: { name: 'app' },
    condition: { state: 'running' },
    counter: { requests: 0, errors: 0 },
  });
  const [stable, canary] = [release(), release()];
  const send = ({ counter }, rate) => {
    counter.requests++;
    if (random() < rate) counter.errors++;
  };
  for (let count = 0; count < before; count++) send(stable, stableRate);
  const timer = new ManualTimer();
  let abortedAt = null;
  new CanaryMonitor(timer, () => (abortedAt ??= canary.counter.requests)).watch({
    releases: [stable],
    candidates: [{ release: canary, share }],
  });
  for (let look = 0; look < looks && abortedAt === null; look++) {
    for (let count = 0; count < perLook; count++) {
      if (random() * 100 < share) send(canary, typeof canaryRate === 'function' ? canaryRate(look) : canaryRate);
      else send(stable, stableRate);
    }
    timer.advance(pause);
  }
  return abortedAt;
}

test('fewer than one in 200 canaries that are as good as their stable release are withdrawn', () => {
  const random = seeded(1);
  const outcomes = [1, 10, 50, 90, 99].flatMap((share) =>
    [0.001, 0.02, 0.1, 0.3, 1].flatMap((rate) =>
      Array.from({ length: 40 }, () => trial(random, { share, stableRate: rate, canaryRate: rate, before: 1 })),
    ),
  );
  expect(outcomes.filter((at) => at !== null).length).toBeLessThan(outcomes.length / 200);
});

test.each([
  ['that fails always', 40, { share: 10, canaryRate: 1 }],
  ['that fails always, beside a release that never had a request', 40, { share: 100, canaryRate: 1 }],
  ['that fails one request in five', 300, { share: 10, canaryRate: 0.2 }],
  ['that has all of the traffic', 300, { share: 100, canaryRate: 0.2, before: 1000 }],
  ['on a site with a request a minute', 40, { share: 50, canaryRate: 1, perLook: 1, pause: 60_000 }],
  ['that goes bad after a good hour', 37_000, { share: 50, canaryRate: (look) => (look < 7200 ? 0 : 1), looks: 8000 }],
])('a canary %s is withdrawn within %i requests', (_, limit, traffic) => {
  expect(trial(seeded(2), { stableRate: 0.001, ...traffic }) ?? Infinity).toBeLessThanOrEqual(limit);
});

test('a share is that part of all addresses, and raising it moves nobody back', () => {
  const uri = Uri.from('http://shop.example/');
  const chosen = (share, origins) => {
    const { selector } = foregroundModule.load().arrange([], [{ app: 'app', content: 'new', share, token: 't' }]);
    return origins.filter((origin) => selector.select(uri, origin) !== 'default');
  };
  const addresses = Array.from({ length: 20_000 }, (_, at) => ({ remoteAddress: `10.0.${at >> 8}.${at & 255}` }));
  for (const share of [1, 10, 50, 100])
    expect(Math.abs(chosen(share, addresses).length / 200 - share)).toBeLessThan(0.5 + share / 50);
  expect(chosen(20, chosen(10, addresses))).toEqual(chosen(10, addresses));

  const cookies = Array.from({ length: 10_000 }, (_, at) => ({
    headers: new HeaderFields({ cookie: `hotberth-side=${at}` }),
  }));
  expect([0.01, 0.07, 33.33].map((share) => chosen(share, cookies).length)).toEqual([1, 7, 3333]);
});
