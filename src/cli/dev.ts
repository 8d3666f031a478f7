import { createHash } from 'node:crypto';
import { realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { HotberthError } from '../core/index.ts';
import type { DeploySpec } from '../host/api/index.ts';
import { resolveHome, startHost } from '../host/index.ts';
import { type DeployFlags, deploySpecs } from './deploy-flags.ts';
import { DevLoop } from './dev-loop.ts';
import { exitWhenFlushed } from './exit.ts';
import { homeFlag, programName } from './invocation.ts';
import { logPrinter, printNotice } from './serve.ts';
import { type ListenerFlags, listenerOptions } from './serve-flags.ts';
import type { Terminal } from './terminal.ts';

const KEPT_GENERATIONS = 3;

export interface DevFlags extends DeployFlags, ListenerFlags {
  home?: string;
}

/** Runs a host that follows the folders as they are edited, and ends the process with it. */
export async function dev(terminal: Terminal, folders: readonly string[], flags: DevFlags): Promise<never> {
  const specs = await Promise.all(
    (await deploySpecs(folders.length > 0 ? folders : ['.'], flags, terminal)).map(withRealSource),
  );
  const home = flags.home === undefined ? ownHome(specs) : resolveHome(flags.home);
  const host = await startHost({
    home,
    listeners: listenerOptions(flags),
    // A home that was named may hold apps and a history that somebody wants.
    ...(flags.home === undefined && { keepGenerations: KEPT_GENERATIONS, startsEmpty: true }),
    expectsDeploy: true,
    echo: logPrinter(terminal),
  });
  const loop = new DevLoop(host.api, specs, await realpath(home), terminal);
  await loop.start();
  printNotice(
    terminal,
    `Hotberth is serving at ${host.api.status().host.urls.join(' and ')}\n` +
      `Each save is deployed. Other commands reach this host as in:\n  ${programName()} status${homeFlag(home)}`,
  );
  await host.stopped;
  loop.close();
  return exitWhenFlushed(terminal, 0);
}

async function withRealSource(spec: DeploySpec): Promise<DeploySpec> {
  const source = await realpath(spec.source).catch(() => {
    throw new HotberthError(
      'BAD_SOURCE',
      `${spec.source} does not exist. Give the folder that holds the app's package.json.`,
    );
  });
  return { ...spec, source };
}

/** Never `$HOTBERTH_HOME`, where a real host may live. The same folders get the same home, and so keep their data. */
function ownHome(specs: readonly DeploySpec[]): string {
  const sources = specs.map(({ source }) => source).sort();
  return join(homedir(), '.hotberth-dev', createHash('sha256').update(sources.join('\0')).digest('hex').slice(0, 12));
}
