import { runApplication } from '../application/index.ts';
import { codeOf, HotberthError, toError } from '../core/index.ts';
import type { ErrorBody } from '../host/index.ts';
import { exitWhenFlushed } from './exit.ts';
import type { Terminal } from './terminal.ts';

/** Runs a bundle's application in this process, and ends the process with it. */
export async function run(terminal: Terminal, bundle: string, user: string | undefined): Promise<never> {
  let status = 0;
  try {
    await (await runApplication({ bundle, user })).stopped;
  } catch (error) {
    terminal.fail(explain(error));
    status = 1;
  }
  return exitWhenFlushed(terminal, status);
}

/** A `HotberthError` is shown by its message alone. An error from the bundle's code is shown with its stack. */
function explain(error: unknown): ErrorBody {
  if (!(error instanceof HotberthError)) {
    const { stack, message } = toError(error);
    return { code: 'START_FAILED', message: `The application failed to start.\n${stack ?? message}` };
  }
  const { code, message, cause } = error;
  const isBundleFault = codeOf(error) === 'START_FAILED' && cause instanceof Error && !(cause instanceof HotberthError);
  return { code, message: isBundleFault ? `${message}\n${cause.stack}` : message };
}
