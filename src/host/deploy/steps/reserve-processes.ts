import { availableParallelism } from 'node:os';
import { IsolateFactory } from '../../../executive/index.ts';
import { settingsOf } from '../../generations/records.ts';
import { processOf } from '../../releases/descriptor.ts';
import type { HostParts } from '../host-parts.ts';
import type { IncomingApp } from './read.ts';

/** More would only take the processor from the snapshot. The rest are started when their apps are. */
const MAX_RESERVED = 2 * availableParallelism();

/**
 * Lets Node start while the snapshot is taken. No app code runs yet. Disposing ends the processes that were not used.
 */
export function reserveProcesses(host: HostParts, apps: readonly IncomingApp[]): Disposable {
  const isolates = host.executive.get(IsolateFactory.key);
  const instances = apps
    .map(({ release }) => settingsOf(release))
    .flatMap((settings) => Array.from({ length: settings.instances }, (_, instance) => ({ settings, instance })));
  const reservations = instances
    .slice(0, MAX_RESERVED)
    .map(({ settings, instance }) => isolates.reserve?.(processOf(settings, instance, host), settings.isolation));
  return {
    [Symbol.dispose](): void {
      for (const reservation of reservations) reservation?.[Symbol.dispose]();
    },
  };
}
