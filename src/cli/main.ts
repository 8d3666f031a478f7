import { CommanderError } from 'commander';
import { errorBody } from '../host/admin/protocol.ts';
import { createProgram } from './program.ts';
import { Terminal } from './terminal.ts';

const EXIT = { done: 0, failed: 1, usage: 2 } as const;

/** Runs one command and returns its exit status. */
export async function main(args: readonly string[]): Promise<number> {
  // Looked up before parsing, so that a usage error is JSON too.
  const terminal = new Terminal(args.includes('--json'));
  try {
    await createProgram(terminal).parseAsync(args, { from: 'user' });
    await terminal.flush();
    return EXIT.done;
  } catch (error) {
    if (!(error instanceof CommanderError)) {
      terminal.fail(errorBody(error));
      return EXIT.failed;
    }
    if (error.exitCode === 0) return EXIT.done;
    const problem =
      error.code === 'commander.help' ? 'Give one of the commands.' : error.message.replace(/^error: /, '');
    terminal.fail({ code: 'ILLEGAL_ARGUMENT', message: `${problem}\nFor usage, run "hotberth help [COMMAND]".` });
    return EXIT.usage;
  }
}
