import { inheritedEnvironment } from '../../executive/index.ts';
import type { Settings } from '../generations/records.ts';

export interface InstanceFacts {
  port: number;
  instance: number;
  directory: string;
  dataDirectory: string;
}

/** An app's whole environment: the host's, then the manifest's and the flags', then what only the host can know. */
export function environmentOf(
  { name, version, env, instances }: Settings,
  facts: InstanceFacts,
): Record<string, string> {
  return {
    ...inheritedEnvironment(),
    // As under "npm start", where apps read their own version from these.
    npm_package_name: name,
    ...(version === null ? {} : { npm_package_version: version }),
    // PM2's name for it. Only when it matters, since the "config" package warns of it.
    ...(instances > 1 ? { NODE_APP_INSTANCE: `${facts.instance}` } : {}),
    ...env,
    PWD: facts.directory,
    PORT: `${facts.port}`,
    HOTBERTH_APP: name,
    HOTBERTH_INSTANCE: `${facts.instance}`,
    HOTBERTH_DATA_DIR: facts.dataDirectory,
  };
}
