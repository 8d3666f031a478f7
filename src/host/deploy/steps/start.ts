import type { Reporter } from '../../api/index.ts';
import { forEachAdded } from '../for-each-release.ts';
import type { HostParts } from '../host-parts.ts';
import type { NextGeneration } from './prepare.ts';

/** Starts the instances of each new release, and waits until they listen and are ready. */
export function start({ router }: HostParts, next: NextGeneration, reporter: Reporter): Promise<void> {
  return forEachAdded(next, (release) => release.start(reporter, next.peers, router.find(release.settings.name)));
}
