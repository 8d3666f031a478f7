import { randomUUID } from 'node:crypto';
import { HotberthError } from '../../core/errors.ts';
import { Lifecycle } from '../../executive/lifecycle/lifecycle.ts';
import { Preferences } from '../../executive/preferences/preferences.ts';
import type { HostParts } from '../changes.ts';
import { type GenerationRecord, membersOf, nameOf } from '../generations/records.ts';
import type { Head } from './head.ts';
import type { Membership } from './membership.ts';

const FLEET_ID = 'fleet.id';
/** Tells a generation that the fleet committed from one that this home made alone. */
const COMMITTED = 'fleet.committed';

/**
 * Makes this home a member. A fleet with no generation is seeded with the home's history. So is one that has lost what
 * this host saw committed. A home with a past that the fleet does not share is refused, since following the
 * fleet would drop its apps.
 */
export async function join(
  membership: Membership,
  { generations, context }: HostParts,
  isMember: boolean,
): Promise<Head> {
  const preferences = context.executive.get(Preferences.key);
  const known = preferences.get(FLEET_ID);
  const local = generations.all;
  const isWitness = isMember || preferences.get(COMMITTED) === local[0]?.id;
  const needsSeed = (found: Head | null): boolean =>
    found === null ||
    (found.history.length === 0 && found.proposal === null && local.length > 0) ||
    (isWitness && hasFallenBehind(found, local));
  let { head } = membership;
  if (needsSeed(head)) {
    for (const record of local.toReversed()) {
      for (const { bundle } of membersOf(record))
        await membership.persistently(() => membership.shelf.putBundle(bundle));
      await membership.persistently(() => membership.shelf.putRecord(record));
    }
    const lifecycle = context.executive.get(Lifecycle.key);
    const paused = (local[0] ? membersOf(local[0]) : []).map(nameOf).filter((name) => lifecycle.isPaused(name));
    const history = local.map(({ id, number }) => ({ id, number }));
    head = await membership.update((found) =>
      needsSeed(found)
        ? { fleet: known ?? found?.fleet ?? randomUUID(), seeding: randomUUID(), history, paused, proposal: null }
        : null,
    );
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

/** Notes that the fleet committed a generation, for a start at which NATS has forgotten that. */
export function witness(id: string, { context }: HostParts): Promise<void> {
  const preferences = context.executive.get(Preferences.key);
  preferences.set(COMMITTED, id);
  return preferences.save();
}

/** Whether `local`, newest first, goes on from where the head ends. */
export function hasFallenBehind({ history: [counts] }: Head, local: readonly GenerationRecord[]): boolean {
  return counts === undefined ? local.length > 0 : local.findIndex(({ id }) => id === counts.id) > 0;
}

/** One that is older than all that the fleet still keeps can be told only by the fleet that it came from. */
function isAncestor(
  { id, number }: { id: string; number: number },
  { history, fleet }: Head,
  known: string | null,
): boolean {
  return history.some((kept) => kept.id === id) || (known === fleet && number < (history.at(-1)?.number ?? 0));
}
