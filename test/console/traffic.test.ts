import { expect, test } from 'vitest';
import { errorRate } from '../../src/console/format.ts';
import { MAX_SPAN, rateOf, Traffic } from '../../src/console/traffic.ts';
import type { CandidateStatus } from '../../src/host/api/host-api.ts';

const shop = (bundle, requests, errors = 0) => ({ name: 'shop', bundle, requests, errors }) as CandidateStatus;

/** Each status is `[stable, candidate?]`, a second after the last. */
function trafficOf(...statuses: CandidateStatus[][]) {
  const traffic = new Traffic();
  for (const [second, [stable, ...candidates]] of statuses.entries()) {
    traffic.record({ apps: [stable], candidates }, second * 1000);
  }
  return traffic;
}

const rates = (traffic) => traffic.intervals().map((interval) => rateOf([interval], 'requests'));

test('what was served before the page opened is no spike', () => {
  expect(rates(trafficOf([shop('a', 9000)], [shop('a', 9010)]))).toEqual([10]);
});

test('a new release counts from nothing, also if its files are the same', () => {
  expect(rates(trafficOf([shop('a', 900)], [shop('b', 7)], [shop('b', 3)]))).toEqual([7, 3]);
});

test('a promoted canary is not counted twice', () => {
  expect(rates(trafficOf([shop('a', 900), shop('b', 100)], [shop('b', 110)]))).toEqual([10]);
});

test('the two sides of a canary are compared over the same time', () => {
  const traffic = trafficOf(
    [shop('a', 0)],
    [shop('a', 100, 100)],
    [shop('a', 190, 101), shop('b', 10, 5)],
    [shop('a', 280, 101), shop('b', 20, 6)],
  );
  expect(traffic.compare(shop('b', 20), 60_000)).toEqual({
    stable: { requests: 180, errors: 1 },
    candidate: { requests: 20, errors: 6 },
  });
  expect(traffic.compare(shop('b', 20), 1000).candidate).toEqual({ requests: 10, errors: 1 });
});

test('an outage leaves a gap, and old samples are dropped', () => {
  const traffic = trafficOf([shop('a', 0)], [shop('a', 10)]);
  traffic.interrupt();
  traffic.record({ apps: [shop('a', 500)], candidates: [] }, 9000);
  expect(rates(traffic)).toEqual([10]);
  traffic.record({ apps: [shop('a', 500)], candidates: [] }, 9000 + MAX_SPAN);
  expect(rates(traffic)).toEqual([0]);
});

test('a rare error is not shown as none', () => {
  expect([0, 1, 2500].map((errors) => errorRate({ requests: 100_000, errors }))).toEqual(['0%', '<0.1%', '2.5%']);
});
