import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { reportFault } from '../../../core/index.ts';

/** Each line is the whole list. Input ends when the host does, however it does. */
const SCRIPT = 'while read -r line; do groups=$line; done; for group in $groups; do kill -s KILL -- "-$group"; done';

/**
 * Kills the isolates' process groups when the host dies. An isolate exits by itself when its link closes, but not one
 * whose event loop is stuck, and it would leave its own children behind. A shell does this for well under a megabyte.
 */
export class Reaper {
  readonly #groups = new Set<number>();
  #input: Socket | null = null;

  watch(group: number): void {
    this.#groups.add(group);
    this.#tell();
  }

  forget(group: number): void {
    this.#groups.delete(group);
    this.#tell();
  }

  #tell(): void {
    if (this.#groups.size > 0) {
      this.#input ??= this.#spawn();
      this.#input.write(`${[...this.#groups].join(' ')}\n`);
    } else {
      this.#input?.end('\n');
      this.#input = null;
    }
  }

  #spawn(): Socket {
    // In a group of its own, so that what kills the host's group does not kill it first.
    const shell = spawn('/bin/sh', ['-c', SCRIPT], { stdio: ['pipe', 'ignore', 'ignore'], detached: true, cwd: '/' });
    const input = shell.stdin as Socket;
    shell.on('error', (error) => reportFault('Without /bin/sh, a stuck isolate can outlive a killed host.', error));
    shell.on('exit', () => {
      if (this.#input === input) this.#input = null;
    });
    input.on('error', () => {}).unref();
    shell.unref();
    return input;
  }
}
