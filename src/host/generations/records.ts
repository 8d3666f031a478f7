import { isDeepStrictEqual } from 'node:util';
import type { Manifest } from '../../application/manifest/manifest.ts';
import type { HistoryEntry, Isolation, ReleaseSummary } from '../api.ts';

/** What was given on the command line. It stays with the app, and wins over the manifest. */
export interface Flags {
  bind?: string[];
  env: Record<string, string>;
  isolation?: Isolation;
  instances?: number;
}

export interface ReleaseRecord {
  bundle: string;
  manifest: Manifest;
  flags: Flags;
  /** The generation that first had this release. A rollback keeps it, so that the next one goes further back. */
  since: number;
  /** The id of its working tree. */
  tree: string;
}

export interface GenerationRecord {
  number: number;
  time: string;
  action: HistoryEntry['action'];
  summary: string;
  /** The generation that first had this set of releases: its own number, unless a rollback restored it. */
  origin: number;
  releases: ReleaseRecord[];
}

/** The manifest with the flags applied. */
export interface Settings extends Manifest {
  bind: string[];
}

export function settingsOf({ manifest, flags }: ReleaseRecord): Settings {
  const everything = manifest.model === 'main' ? [] : ['http://*:*/*'];
  return {
    ...manifest,
    bind: flags.bind ?? manifest.bind ?? everything,
    env: { ...manifest.env, ...flags.env },
    isolation: flags.isolation ?? manifest.isolation,
    instances: flags.instances ?? manifest.instances,
  };
}

export function nameOf(release: ReleaseRecord): string {
  return release.manifest.name;
}

export function isSameRelease(a: ReleaseRecord, b: ReleaseRecord): boolean {
  return a.bundle === b.bundle && isDeepStrictEqual([a.manifest, a.flags], [b.manifest, b.flags]);
}

export function summarise({ manifest: { name, version }, bundle }: ReleaseRecord): ReleaseSummary {
  return { name, version, bundle };
}

/** Such as "shop 1.2.0". */
export function titleOf({ manifest: { name, version } }: ReleaseRecord): string {
  return version === null ? name : `${name} ${version}`;
}
