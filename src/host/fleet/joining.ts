import { randomUUID } from 'node:crypto';
import { HotberthError } from '../../core/errors.ts';
import { Lifecycle } from '../../executive/lifecycle/lifecycle.ts';
import { Preferences } from '../../executive/preferences/preferences.ts';
import type { HostParts } from '../changes.ts';
import { membersOf, nameOf } from '../generations/records.ts';
import type { Head } from './head.ts';
import type { Membership } from './membership.ts';

const FLEET_ID = 'fleet.id';

/**
 * Makes this home a member. A fleet with no generation is seeded with the home's history. A home with a past that the
 * fleet does not share is refused, since following the fleet would drop its apps.
 */
export async function join(membership: Membership, { generations, context }: HostParts): Promise<Head> {
  const preferences = context.executive.get(Preferences.key);
  const known = preferences.get(FLEET_ID);
  const local = generations.all;
  let { head } = membership;
  if (head === null || (head.history.length === 0 && local.length > 0)) {
    for (const record of local.toReversed()) {
      for (const { bundle } of membersOf(record))
        await membership.persistently(() => membership.shelf.putBundle(bundle));
      await membership.persistently(() => membership.shelf.putRecord(record));
    }
    const lifecycle = context.executive.get(Lifecycle.key);
    const paused = (local[0] ? membersOf(local[0]) : []).map(nameOf).filter((name) => lifecycle.isPaused(name));
    const history = local.map(({ id, number }) => ({ id, number }));
    head = await membership.update((found) => {
      const isBlank = found === null || (found.history.length === 0 && found.proposal === null && history.length > 0);
      return isBlank
        ? { fleet: known ?? found?.fleet ?? randomUUID(), seeding: randomUUID(), history, paused, proposal: null }
        : null;
    });
  }
  const [newest] = local;
  if (head === null || (newest !== undefined && !isAncestor(newest, head, known))) {
    throw new HotberthError(
      'FLEET_MISMATCH',
      `This home has generation ${newest?.number}, which the fleet does not know, and joining would replace its apps. ` +
        'Join with an empty --home, or seed a fleet of another --fleet-name with this one.',
    );
  }
  if (known !== head.fleet) {
    preferences.set(FLEET_ID, head.fleet);
    await preferences.save();
  }
  return head;
}

/** One that is older than all that the fleet still keeps can be told only by the fleet that it came from. */
function isAncestor(
  { id, number }: { id: string; number: number },
  { history, fleet }: Head,
  known: string | null,
): boolean {
  return history.some((kept) => kept.id === id) || (known === fleet && number < (history.at(-1)?.number ?? 0));
}
