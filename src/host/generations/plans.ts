import { HotberthError } from '../../core/errors.ts';
import type { RollbackTarget } from '../api.ts';
import { type GenerationRecord, isSameRelease, nameOf, type ReleaseRecord, settingsOf, titleOf } from './records.ts';

/** A generation that is wanted but not yet real. */
export interface Plan extends Pick<GenerationRecord, 'action' | 'summary' | 'releases'> {
  origin?: number;
  /** The apps that the change is about. */
  concerns: string[];
}

/** `current` with each of `changed` in the place of its namesake. */
export function withReleases(current: readonly ReleaseRecord[], changed: readonly ReleaseRecord[]): ReleaseRecord[] {
  const byName = new Map([...current, ...changed].map((release) => [nameOf(release), release]));
  return [...byName.values()].sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
}

export function findRelease(releases: readonly ReleaseRecord[], name: string): ReleaseRecord {
  const found = releases.find((release) => nameOf(release) === name);
  if (found !== undefined) return found;
  const known = releases.length > 0 ? `The apps are ${releases.map(nameOf).join(', ')}.` : 'No app is deployed.';
  throw new HotberthError('APP_NOT_FOUND', `There is no app named ${JSON.stringify(name)}. ${known}`);
}

export function planRemoval(current: readonly ReleaseRecord[], name: string): Plan {
  const removed = findRelease(current, name);
  const releases = current.filter((release) => release !== removed);
  return { action: 'remove', summary: `Removed ${titleOf(removed)}`, releases, concerns: [] };
}

/** `history` is newest first. Repeating a rollback goes further back; it never returns to what was just undone. */
export function planRollback(history: readonly GenerationRecord[], { name, to }: RollbackTarget): Plan {
  const current = history[0]?.releases ?? [];
  if (name === undefined) {
    const target = to === undefined ? before(history, history[0]?.origin ?? 0, 'generation') : numbered(history, to);
    const { releases, origin } = target;
    const restored = releases.filter((release) => !current.some((other) => isSameRelease(other, release)));
    const summary = `Rolled back to generation ${target.number}${restored.length > 0 ? `: ${restored.map(titleOf).join(', ')}` : ''}`;
    return { action: 'rollback', summary, releases, origin, concerns: restored.map(nameOf) };
  }
  const candidates = history.filter(({ releases }) => releases.some((release) => nameOf(release) === name));
  if (candidates.length === 0) findRelease(current, name);
  const since = current.find((release) => nameOf(release) === name)?.since ?? Infinity;
  const target = to === undefined ? before(candidates, since, `release of ${name}`) : numbered(history, to);
  const release = target.releases.find((candidate) => nameOf(candidate) === name);
  if (release === undefined) {
    throw new HotberthError(
      'APP_NOT_FOUND',
      `Generation ${target.number} did not have ${name}. See "hotberth history".`,
    );
  }
  const summary = `Rolled back to ${titleOf(release)} of generation ${target.number}`;
  return { action: 'rollback', summary, releases: withReleases(current, [release]), concerns: [name] };
}

/** Throws if the releases cannot serve side by side. */
export function checkTogether(releases: readonly ReleaseRecord[]): void {
  const owners = new Map<string, string>();
  for (const release of releases) {
    const { name, bind } = settingsOf(release);
    for (const pattern of bind) {
      const owner = owners.get(pattern) ?? name;
      if (owner !== name) {
        throw new HotberthError(
          'BINDING_CONFLICT',
          `${owner} and ${name} both claim ${pattern.replace('http://*:*/', '/')}. Give one of them another pattern, ` +
            'such as --bind "/shop/*" or "bind" under "hotberth" in its package.json, or remove one.',
        );
      }
      owners.set(pattern, name);
    }
  }
}

function before(history: readonly GenerationRecord[], number: number, what: string): GenerationRecord {
  const found = history.find((generation) => generation.number < number);
  if (found !== undefined) return found;
  throw new HotberthError(
    'GENERATION_NOT_FOUND',
    `No earlier ${what} is kept to roll back to. See "hotberth history".`,
  );
}

function numbered(history: readonly GenerationRecord[], number: number): GenerationRecord {
  const found = history.find((generation) => generation.number === number);
  if (found !== undefined) return found;
  const kept =
    history.length > 0
      ? `Those kept are ${history
          .map((g) => g.number)
          .reverse()
          .join(', ')}.`
      : 'There is none yet.';
  throw new HotberthError('GENERATION_NOT_FOUND', `Generation ${number} is not kept. ${kept}`);
}
