import { type GenerationRecord, membersOf } from '../../generations/records.ts';
import type { HostParts } from '../host-parts.ts';

/** Resolves with a warning for each release about to be replaced that wrote files into its tree. It never rejects. */
export async function findWrittenFiles({ router, cleaner }: HostParts, next: GenerationRecord): Promise<string[]> {
  const trees = new Set(membersOf(next).map(({ tree }) => tree));
  const leaving = membersOf(router.records).filter(({ tree }) => !trees.has(tree));
  const warnings = await Promise.all(leaving.map((record) => cleaner.checkWritten(record)));
  return warnings.flatMap((warning) => warning ?? []);
}
