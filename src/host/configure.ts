import { resolve } from 'node:path';
import { importPlugin } from '../application/plugins/index.ts';
import { HotberthError, toError } from '../core/index.ts';
import { Executive, type ExecutiveOptions, readConfig } from '../executive/index.ts';

/** The executive that `--config` asks for: a JSON file configures the stock one, and a module exports a subclass. */
export async function createExecutive(file: string | undefined, options: ExecutiveOptions): Promise<Executive> {
  if (file === undefined) return new Executive(options);
  if (!/\.[cm]?[jt]s$/.test(file)) return new Executive({ ...(await readConfig(file)), ...options });
  const { default: Subclass } = await importPlugin(resolve(file)).catch((cause: unknown) => {
    throw new HotberthError('BAD_CONFIG', `Cannot load ${resolve(file)}: ${toError(cause).message}`, { cause });
  });
  if (typeof Subclass === 'function' && 'initialize' in (Subclass.prototype ?? {})) {
    return new (Subclass as typeof Executive)(options);
  }
  throw new HotberthError(
    'BAD_CONFIG',
    `${resolve(file)} must export by default a subclass of Executive. Or use a JSON file.`,
  );
}
