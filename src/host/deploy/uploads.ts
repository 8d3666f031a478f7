import { codeOf, HotberthError } from '../../core/index.ts';
import type { Installer } from '../../executive/index.ts';
import type { UploadedSpec } from '../api/index.ts';
import type { LocalSpec } from './sources.ts';

/**
 * Gives each uploaded app a folder to read its manifest from. That is the tree which its release will have, so it is
 * built once; if the deploy is refused, the cleaner removes it.
 */
export async function locateUploads(
  specs: readonly (LocalSpec | UploadedSpec)[],
  generation: number,
  installer: Installer,
): Promise<LocalSpec[]> {
  const located: LocalSpec[] = [];
  for (const spec of specs) {
    located.push('source' in spec ? spec : { ...spec, source: await layOut(spec, generation, installer) });
  }
  return located;
}

async function layOut({ name, bundle }: UploadedSpec, generation: number, installer: Installer): Promise<string> {
  const id = `${name}@${generation}`;
  try {
    // Nothing is persisted until the manifest is known, so the data folder is only a formality.
    return await installer.install(id, bundle, { persist: [], dataDirectory: installer.treeOf(id) });
  } catch (cause) {
    if (codeOf(cause) !== 'STORE_DAMAGED') throw cause;
    const message = `The host does not have all of the bundle ${bundle}. Upload it, and deploy it within an hour.`;
    throw new HotberthError('BAD_SOURCE', message, { cause });
  }
}
