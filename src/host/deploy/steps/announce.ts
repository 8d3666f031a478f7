import { Events, Lifecycle } from '../../../executive/index.ts';
import { type GenerationRecord, membersOf, nameOf } from '../../generations/records.ts';
import type { HostParts } from '../host-parts.ts';
import type { Replaced } from './activate.ts';

/** Tells the log, the modules and this host's own store that a generation serves. */
export async function announce(
  { executive, generations, logs }: HostParts,
  generation: GenerationRecord,
  replaced: Replaced,
): Promise<void> {
  const { number, action, summary, releases } = generation;
  logs.host(`${summary} (generation ${number})`);
  const apps = releases.map(({ manifest: { name, version } }) => ({ name, version }));
  executive.get(Events.key).post({ type: 'generation', generation: number, action, summary, apps });
  // A lone host has stored it by committing. In a fleet, this is the copy to start from without NATS.
  await generations
    .keep(generation)
    .catch((error: Error) => logs.host(`Generation ${number} was not stored here. ${error.message}`));
  const names = new Set(membersOf(generation).map(nameOf));
  const removed = replaced.releases.map(({ settings }) => settings.name).filter((name) => !names.has(name));
  await Promise.allSettled(removed.map((name) => executive.get(Lifecycle.key).forget(name)));
}
