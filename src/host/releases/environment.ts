import type { Settings } from '../generations/records.ts';

/** What configures the host, its secrets included, or describes the way it was started and would mislead an app. */
const HOSTS_OWN =
  /^(?:HOTBERTH_(?!DEBUG_)|npm_|LISTEN_(?:PID|FDS|FDNAMES)$|NOTIFY_SOCKET$|WATCHDOG_|NODE_CHANNEL_|INIT_CWD$)/;

export interface Placement {
  port: number;
  instance: number;
  directory: string;
  dataDirectory: string;
}

/** An app's whole environment: the host's, then the manifest's and the flags', then what only the host can know. */
export function environmentOf(
  { name, version, env, instances }: Settings,
  placement: Placement,
): Record<string, string> {
  const inherited = Object.entries(process.env).filter(([key]) => !HOSTS_OWN.test(key));
  return {
    ...(Object.fromEntries(inherited) as Record<string, string>),
    // As under "npm start", where apps read their own version from these.
    npm_package_name: name,
    ...(version === null ? {} : { npm_package_version: version }),
    // PM2's name for it. Only when it matters, since the "config" package warns of it.
    ...(instances > 1 ? { NODE_APP_INSTANCE: `${placement.instance}` } : {}),
    ...env,
    PWD: placement.directory,
    PORT: `${placement.port}`,
    HOTBERTH_APP: name,
    HOTBERTH_INSTANCE: `${placement.instance}`,
    HOTBERTH_DATA_DIR: placement.dataDirectory,
  };
}
