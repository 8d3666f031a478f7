import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { HotberthError } from '../../core/index.ts';
import type { Installer } from '../../executive/index.ts';
import { checkEnv, type KnownModel, parseBinding, readManifest } from '../../manifest/index.ts';
import type { DeploySpec, Reporter } from '../api/host-api.ts';
import { type Flags, type Lineup, membersOf, nameOf, type ReleaseRecord, settingsOf, titleOf } from './records.ts';
import { blaming, type LocalSpec } from './sources.ts';

const PM2_FILES = ['ecosystem.config.js', 'ecosystem.config.cjs'];

/** An app of a deploy. It has no bundle until it is stored. */
export interface Arrival {
  release: ReleaseRecord;
  folder: string;
  archive?: LocalSpec['archive'];
}

/** Reads the manifests, and copies nothing: whatever they get wrong can then be refused quickly. */
export async function readArrivals(
  current: Lineup,
  specs: readonly LocalSpec[],
  generation: number,
  reporter: Reporter,
  models: readonly KnownModel[],
): Promise<Arrival[]> {
  const arrivals = new Map<string, Arrival>();
  // A candidate's flags are the newer ones, so it comes last.
  const running = new Map(membersOf(current).map((release) => [nameOf(release), release]));
  for (const spec of specs) {
    const folder = spec.source;
    const manifest = await readManifest(folder, { name: spec.name, models }).catch(blaming(spec.archive));
    const { name } = manifest;
    const twin = arrivals.get(name);
    if (twin !== undefined) {
      throw new HotberthError(
        'BAD_SOURCE',
        `${twin.archive?.label ?? twin.folder} and ${spec.archive?.label ?? folder} are both named ${name}. Rename one, or leave it out.`,
      );
    }
    const release = {
      bundle: spec.bundle ?? '',
      manifest,
      flags: mergeFlags(running.get(name)?.flags, spec),
      since: generation,
      tree: '',
    };
    if (!running.has(name) && PM2_FILES.some((file) => existsSync(join(folder, file)))) {
      reporter.warning(
        `${name} has a PM2 ecosystem file, which is not read. Move its "env" under "hotberth" in package.json.`,
      );
    }
    if (manifest.maxMemory !== null && settingsOf(release).isolation === 'inline') {
      reporter.warning(`${name} runs inline, where memory is shared, so its "maxMemory" has no effect.`);
    }
    arrivals.set(name, { release, folder, archive: spec.archive });
  }
  return [...arrivals.values()];
}

export async function storeArrival(
  { release, folder, archive }: Arrival,
  installer: Installer,
  reporter: Reporter,
): Promise<ReleaseRecord> {
  if (release.bundle !== '') return release;
  reporter.progress(`Reading ${titleOf(release)}`);
  const onProgress = (message: string): void => reporter.progress(message);
  const storing = archive?.packed
    ? installer.adopt(archive.packed)
    : installer.snapshot(folder, {
        within: archive?.within,
        exclude: release.manifest.persist,
        onProgress,
      });
  const { digest, files, copiedFiles, copiedBytes } = await storing.catch(blaming(archive));
  reporter.progress(`Stored ${nameOf(release)}: ${copiedFiles} of ${files} files were new (${size(copiedBytes)})`);
  return { ...release, bundle: digest };
}

function mergeFlags(
  previous: Flags | undefined,
  { bind, env, unsetEnv = [], unset = [], isolation, instances }: DeploySpec,
): Flags {
  const kept = Object.entries(previous?.env ?? {}).filter(([name]) => !unsetEnv.includes(name));
  const inherited = { ...previous };
  for (const flag of unset) delete inherited[flag];
  return {
    ...inherited,
    env: { ...checkEnv({ ...Object.fromEntries(kept), ...env }) },
    ...(bind && { bind: [...new Set(bind.map(parseBinding))] }),
    ...(isolation && { isolation }),
    ...(instances && { instances }),
  };
}

function size(bytes: number): string {
  return bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}
