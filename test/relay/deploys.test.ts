import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matrix } from '../support/long.ts';
import { expectGone, useHosting } from './hosted.ts';
import { socketRuns } from './runs.ts';
import { ANY_SIZE, APPS, converse, createApp, exchanges, expectSeen, named, type Seen } from './traffic.ts';
import { type Release, WAYS } from './ways.ts';

const host = useHosting();

const clients = fc.array(fc.array(exchanges(ANY_SIZE), { minLength: 2, maxLength: 8 }), { minLength: 1, maxLength: 3 });

/** Each time that a client stops writing, the next of these says which app is deployed, if any. */
const schedule = fc.array(fc.constantFrom(...APPS, null, null), { minLength: 4, maxLength: 24, size: 'max' });

matrix(
  test,
  WAYS,
  ({ name }) => name === 'directly, with a changed head',
)('deploys in mid-connection lose nothing, never go back and leave nothing: $name', async (way) => {
  const property = fc.asyncProperty(clients, schedule, (lists, steps) =>
    host(way, async ({ prepare, activate, connect }) => {
      const seen: Seen[] = [];
      const releases = { a: [] as Release[], b: [] as Release[] };
      for (const app of [...APPS, ...steps])
        if (app !== null) releases[app].push(await prepare(createApp(app, releases[app].length, seen)));
      const active = { a: 0, b: 0 };
      const deploy = () => activate({ a: releases.a[active.a] as Release, b: releases.b[active.b] as Release });
      deploy();

      const due = [...steps];
      const oldest = new Map<string, number>();
      const sent = lists.map((list, number) => named(number, list));
      const conversations = sent.map(async (list) => {
        const versions = await converse(connect(), list, {
          onBegin: ({ id, app }) => oldest.set(id, active[app]),
          onStop() {
            const app = due.shift();
            if (!app) return;
            active[app]++;
            deploy();
          },
        });
        const last = { a: 0, b: 0 };
        for (const [at, { id, app }] of list.entries()) {
          expect(versions[at], id).toBeGreaterThanOrEqual(Math.max(last[app], oldest.get(id) as number));
          last[app] = versions[at] as number;
        }
      });
      await Promise.all(conversations);

      // The clients are still connected: their connections must not hold what has been replaced.
      for (const app of APPS) for (const release of releases[app].slice(0, active[app])) await expectGone(release);
      expectSeen(seen, sent.flat());
    }),
  );
  await fc.assert(property, socketRuns(10));
});
