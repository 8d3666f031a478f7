import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseBinding } from '../../application/manifest/binding.ts';
import { checkEnv } from '../../application/manifest/env.ts';
import { readManifest } from '../../application/manifest/read-manifest.ts';
import { HotberthError } from '../../core/errors.ts';
import type { Installer } from '../../executive/installer/installer.ts';
import type { DeploySpec, Reporter } from '../api.ts';
import { checkTogether, type Plan, withReleases } from './plans.ts';
import { type Flags, isSameRelease, nameOf, type ReleaseRecord, titleOf } from './records.ts';

const PM2_FILES = ['ecosystem.config.js', 'ecosystem.config.cjs'];

export interface DeployPlan extends Plan {
  /** Where each app came from, to seed its `persist` paths. */
  sources: Map<string, string>;
}

/** Reads the apps of a deploy and stores their files. What can be refused without copying is refused first. */
export async function planDeploy(
  current: readonly ReleaseRecord[],
  specs: readonly DeploySpec[],
  generation: number,
  installer: Installer,
  reporter: Reporter,
): Promise<DeployPlan> {
  const incoming = new Map<string, { release: ReleaseRecord; source: string }>();
  const running = new Map(current.map((release) => [nameOf(release), release]));
  for (const spec of specs) {
    const manifest = await readManifest(spec.source, { name: spec.name });
    const { name } = manifest;
    const twin = incoming.get(name)?.source;
    if (twin !== undefined) {
      throw new HotberthError(
        'BAD_SOURCE',
        `${twin} and ${spec.source} are both named ${name}. Rename one, or leave it out.`,
      );
    }
    if (!running.has(name) && PM2_FILES.some((file) => existsSync(join(spec.source, file)))) {
      reporter.warning(
        `${name} has a PM2 ecosystem file, which is not read. Move its "env" under "hotberth" in package.json.`,
      );
    }
    const flags = mergeFlags(running.get(name)?.flags, spec);
    incoming.set(name, { release: { bundle: '', manifest, flags, since: generation, tree: '' }, source: spec.source });
  }
  const releases = [...incoming.values()].map(({ release }) => release);
  checkTogether(withReleases(current, releases));

  for (const [name, { release, source }] of incoming) {
    reporter.progress(`Reading ${titleOf(release)}`);
    const onProgress = (message: string): void => reporter.progress(message);
    const stored = await installer.snapshot(source, { exclude: release.manifest.persist, onProgress });
    reporter.progress(
      `Stored ${name}: ${stored.copiedFiles} of ${stored.files} files were new (${size(stored.copiedBytes)})`,
    );
    release.bundle = stored.digest;
  }
  const changed = releases.filter((release) => !current.some((other) => isSameRelease(other, release)));
  return {
    action: 'deploy',
    summary: `Deployed ${(changed.length > 0 ? changed : releases).map(titleOf).join(', ')}`,
    releases: withReleases(current, changed),
    concerns: [...incoming.keys()],
    sources: new Map([...incoming].map(([name, { source }]) => [name, source])),
  };
}

function mergeFlags(
  previous: Flags | undefined,
  { bind, env, unsetEnv = [], isolation, instances }: DeploySpec,
): Flags {
  const kept = Object.entries(previous?.env ?? {}).filter(([name]) => !unsetEnv.includes(name));
  return {
    ...previous,
    env: { ...checkEnv({ ...Object.fromEntries(kept), ...env }) },
    ...(bind && { bind: [...new Set(bind.map(parseBinding))] }),
    ...(isolation && { isolation }),
    ...(instances && { instances }),
  };
}

function size(bytes: number): string {
  return bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}
