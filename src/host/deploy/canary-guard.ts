import type { Plan } from '../generations/plans.ts';
import { planAbort } from '../generations/plans.ts';
import { EMPTY_LINEUP } from '../generations/records.ts';
import type { Release } from '../releases/release.ts';
import { CanaryMonitor } from '../routing/canary-monitor.ts';
import { SILENT } from './change.ts';
import type { Deployer } from './deployer.ts';
import type { HostParts } from './host-parts.ts';

/** Aborts each canary that turns out clearly worse than its stable release, until the host stops. */
export function abortBadCanaries({ router, executive, logs }: HostParts, deployer: Deployer): void {
  const aborts = new WeakMap<Release, 'under way' | 'failed'>();
  const monitor = new CanaryMonitor(executive.timer, (canary, why) => {
    const earlier = aborts.get(canary);
    if (earlier === 'under way') return;
    aborts.set(canary, 'under way');
    // Another change may have removed or promoted the canary while this one waited.
    const plan = (): Plan =>
      router.lineup.candidates.some(({ release }) => release === canary)
        ? planAbort(router.records, canary.settings.name, why)
        : { ...router.records, action: 'abort', summary: '', concerns: [] };
    deployer
      .change('abort', { sources: [], reporter: SILENT, plan }, () => {})
      .catch((error: Error) => {
        // The monitor will ask again.
        aborts.set(canary, 'failed');
        if (earlier === undefined) logs.host(`${canary} must be aborted (${why}), which has to wait. ${error.message}`);
      });
  });
  router.on('activated', () => monitor.watch(router.lineup));
  deployer.stopping.addEventListener('abort', () => monitor.watch(EMPTY_LINEUP));
}
