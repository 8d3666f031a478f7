import { expect, it, onTestFinished } from 'vitest';
import { onFault } from '../../src/core/report.ts';
import { Events } from '../../src/executive/events/events.ts';
import { HostObserver } from '../../src/host/observability/host-observer.ts';
import { exposition } from '../../src/host/observability/prometheus.ts';
import { MAX_FOREIGN_SERIES, Registry } from '../../src/host/observability/registry.ts';
import { ReleaseMeter } from '../../src/host/observability/release-meter.ts';
import { healthDocument, metricsDocument, snapshotText } from '../../src/host/observability/state.ts';
import { ManualTimer } from '../../src/testing/manual-timer.ts';

const meterOf = (registry: Registry, tree: string) =>
  new ReleaseMeter(registry, { tree, bundle: 'b', manifest: { name: 'shop', version: '1' }, flags: {} } as never);

it('a thousand releases leave no series behind, even if they answer after their stop', () => {
  const registry = new Registry();
  for (let deploy = 0; deploy < 1000; deploy++) {
    const meter = meterOf(registry, `tree-${deploy}`);
    meter.responded(200, 0.01);
    meter.close();
    meter.responded(502, 0.01);
  }
  expect([...registry.families.keys()]).toEqual(['hotberth_host_request_duration_seconds']);
});

it("apps' metrics are made valid and bounded, and cannot crowd out the host's", () => {
  const faults: string[] = [];
  onTestFinished(onFault((message) => faults.push(message)));
  const registry = new Registry();
  registry.add('9 orders', 2, registry.createContext({ 'sold-by': 'a"\n' }));
  registry.set('hotberth_generation', 7);
  registry.set('nothing', Number.NaN);
  expect(exposition(registry.families).split('\n').slice(2)).toEqual(['_9_orders_total{sold_by="a\\"\\n"} 2', '']);
  for (let user = 0; user < 3000; user++) registry.set('cart', 1, registry.createContext({ user }));
  meterOf(registry, 'tree');
  expect(registry.families.get('cart')?.series.size).toBe(MAX_FOREIGN_SERIES - 1);
  expect(registry.families.get('hotberth_requests_total')?.series.size).toBe(5);
  expect(faults).toHaveLength(1);
});

it('the state documents describe the last whole minute', () => {
  const [registry, timer] = [new Registry(), new ManualTimer()];
  const executive = { timer, get: () => new Events() };
  const observer = new HostObserver(registry, registry, executive as never, {
    generation: 3,
    draining: 0,
    running: [],
  });
  const passMinute = () => {
    for (let tick = 0; tick < 240; tick++) timer.advance(250);
  };
  const from = timer.now() / 1000;
  const meter = meterOf(registry, 'tree');
  for (const seconds of [1, 2, 6]) meter.responded(200, seconds);
  expect(healthDocument(observer).metrics).toEqual({});
  passMinute();
  expect(healthDocument(observer).metrics).toEqual({
    snapshot: { from, to: from + 60 },
    values: [
      { name: 'requestsPerSecond', values: { count: 3, rate: 0.05 } },
      { name: 'latencySeconds', values: { count: 3, rate: 0.05, average: 3, sum: 9, last: 6, max: 6, min: 1 } },
    ],
  });
  expect(metricsDocument(observer).metrics.values).toContainEqual({
    name: 'hotberth.requests',
    values: { count: 3, rate: 0.05 },
    dimensions: { app: 'shop', version: '1', release: 'tree', status: '2xx' },
  });
  expect(snapshotText(observer.snapshot)).toContain('hotberth_host_request_duration_seconds_max 6\n');
  passMinute();
  expect(healthDocument(observer).metrics.values?.[0]?.values).toEqual({ count: 0, rate: 0 });
  observer.close();
});
