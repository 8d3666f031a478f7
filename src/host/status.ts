import { UriPattern } from '../core/binding/uri-pattern.ts';
import type { AppStatus, DrainingStatus, HistoryEntry } from './api.ts';
import { type GenerationRecord, summarise } from './generations/records.ts';
import type { Release } from './releases/release.ts';

export function appStatus({ record, settings, condition, startedAt }: Release, hostUrl: string): AppStatus {
  return {
    ...summarise(record),
    ...condition,
    isolation: settings.isolation,
    bind: settings.bind,
    url: settings.bind.flatMap((pattern) => addressOf(new UriPattern(pattern), hostUrl) ?? [])[0] ?? null,
    env: Object.keys(settings.env).sort(),
    startedAt: new Date(startedAt).toISOString(),
  };
}

export function drainingStatus(releases: readonly Release[]): DrainingStatus[] {
  const byGeneration = new Map<number, DrainingStatus>();
  for (const { record, phase, condition } of releases) {
    if (phase.name === 'live' || phase.generation === null) continue;
    const { generation } = phase;
    const entry = byGeneration.get(generation) ?? { generation, apps: [] };
    const { pids, inFlight } = condition;
    entry.apps.push({ ...summarise(record), pids, inFlight, deadline: new Date(phase.deadline).toISOString() });
    byGeneration.set(generation, entry);
  }
  return [...byGeneration.values()].sort((a, b) => a.generation - b.generation);
}

export function historyEntry(
  { number, time, action, summary, releases }: GenerationRecord,
  active: number,
): HistoryEntry {
  return { generation: number, time, action, summary, active: number === active, apps: releases.map(summarise) };
}

function addressOf({ host, path }: UriPattern, hostUrl: string): string | null {
  const start = path.replace(/\*$/, '');
  if (start.includes('*') || (host !== '*' && host.includes('*'))) return null;
  const url = new URL(hostUrl);
  if (host !== '*') url.hostname = host;
  return url.origin + start;
}
