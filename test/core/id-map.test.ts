import fc from 'fast-check';
import { expect, test } from 'vitest';
import { IdMap } from '../../src/core/id-map.ts';

test('an IdMap agrees with a Map, through collisions and growth', () => {
  const id = fc.oneof(
    fc.nat(2000),
    fc.nat(8).map((turn) => turn * 2 ** 31),
  );
  const steps = fc.array(fc.tuple(fc.nat(3), id), { minLength: 1000, maxLength: 1500 });
  fc.assert(
    fc.property(steps, (list) => {
      const [map, model] = [new IdMap(), new Map()];
      list.forEach(([kind, key], value) => {
        expect([map.has(key), map.get(key)]).toEqual([model.has(key), model.get(key)]);
        if (kind === 0) expect(map.delete(key)).toBe(model.delete(key));
        else for (const each of [map, model]) each.set(key, value);
      });
      expect(map.size).toBe(model.size);
      expect(map.values()).toEqual([...model].sort(([a], [b]) => a - b).map(([, value]) => value));
    }),
    { seed: 1, numRuns: 10 },
  );
});
