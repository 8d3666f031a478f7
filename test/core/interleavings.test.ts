import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { onFault } from '../../src/index.ts';
import { ManualTimer, TestDriver } from '../../src/testing/public.ts';
import { boom } from './kernel.ts';
import { FLAWS, HANDLINGS, World } from './world.ts';

const index = fc.nat(7);
const side = fc.constantFrom('request', 'response');
const plan = fc.record({
  handling: fc.constantFrom(...HANDLINGS),
  flaw: fc.constantFrom(...FLAWS),
  timeout: fc.option(fc.integer({ min: 1, max: 30 }), { freq: 2 }),
  releasesAtOnce: fc.boolean(),
  settlesAtOnce: fc.boolean(),
});

/** A step prints as its name and arguments, so a shrunk failure reads as a recipe. */
function step<A extends unknown[]>(
  weight: number,
  name: string,
  args: fc.Arbitrary<A>,
  act: (world: World, ...args: A) => unknown,
) {
  const arbitrary = args.map((values) => ({
    run: (world: World) => act(world, ...values),
    toString: () => `${name}${JSON.stringify(values)}`,
  }));
  return { weight, arbitrary };
}

const anyStep = fc.oneof(
  step(2, 'activate', fc.tuple(fc.option(fc.subarray(['handler', 'client', 'server'] as const))), (world, keeps) =>
    world.activate(keeps),
  ),
  step(2, 'connect', fc.tuple(plan), (world, how) => world.connect(how)),
  step(2, 'connectChild', fc.tuple(index, plan), (world, at, how) => world.connect(how, world.pick(at))),
  step(3, 'respond', fc.tuple(index), (world, at) => world.pick(at)?.respond()),
  step(3, 'write', fc.tuple(index, side), (world, at, which) => world.pick(at)?.write(which)),
  step(6, 'close', fc.tuple(index, side, fc.boolean()), (world, at, which, isCut) =>
    world.pick(at)?.close(which, isCut),
  ),
  step(4, 'settle', fc.tuple(index, index, fc.boolean()), (world, at, which, succeeds) =>
    world.pick(at)?.settle(which, succeeds),
  ),
  step(2, 'release', fc.tuple(index), (world, at) => world.pick(at)?.release()),
  step(1, 'cancel', fc.tuple(index), (world, at) => world.pick(at)?.cancel()),
  step(2, 'advance', fc.tuple(fc.integer({ min: 1, max: 20 })), (world, time) => world.advance(time)),
);

test.each([1, 2, 3])(
  'in any interleaving, a request has one response and one container, and a resource one timely end (seed %i)',
  async (seed) => {
    const faults: string[] = [];
    onTestFinished(onFault((message, error) => error === boom || faults.push(`${message} ${error}`)));
    const statuses = new Set<number>();

    const property = fc.asyncProperty(fc.array(anyStep, { maxLength: 80, size: 'max' }), async (steps) => {
      faults.length = 0;
      const timer = new ManualTimer();
      const driver = await TestDriver.start({ timer });
      const world = new World(driver, timer);
      world.activate([]);
      for (const { run } of steps) {
        run(world);
        world.check();
      }
      world.finish();
      await driver.close();
      expect({ faults, timers: timer.pending }).toEqual({ faults: [], timers: 0 });
      for (const call of world.calls) statuses.add(call.statuses[0]);
    });
    await fc.assert(property, { seed, numRuns: 400 });

    // The runs must have reached every way in which a request ends.
    expect(statuses).toEqual(new Set([200, 500, 504]));
  },
);
