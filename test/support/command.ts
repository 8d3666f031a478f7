import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { PATIENCE_MS } from './wait.ts';

export interface Outcome {
  /** Null if a signal ended the process. */
  code: number | null;
  stdout: string;
  stderr: string;
  /** Both streams, in the order of arrival. */
  output: string;
}

/** A running program and all that it has printed. */
export class Command {
  readonly #child: ChildProcess;
  readonly #changes = new EventEmitter();
  readonly #printed = { stdout: '', stderr: '', output: '' };
  #ended = false;
  readonly outcome: Promise<Outcome>;
  /** How long `prints` bears with silence, in milliseconds. */
  patience = PATIENCE_MS;

  constructor(file: string, args: string[], options: SpawnOptions) {
    this.#child = spawn(file, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
    for (const stream of ['stdout', 'stderr'] as const) {
      this.#child[stream]?.setEncoding('utf8').on('data', (text) => {
        this.#printed[stream] += text;
        this.#printed.output += text;
        this.#changes.emit('change');
      });
    }
    this.outcome = once(this.#child, 'close').then(([code]) => {
      this.#ended = true;
      this.#changes.emit('change');
      return { code, ...this.#printed };
    });
  }

  get pid(): number {
    return this.#child.pid as number;
  }

  get output(): string {
    return this.#printed.output;
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Rejects if the program ends, or falls silent for too long, without printing a match. */
  async prints(pattern: RegExp, stream: 'stdout' | 'stderr' | 'output' = 'output'): Promise<RegExpExecArray> {
    const missed = (how: string) =>
      new Error(`${this.#describe()} ${how} without printing ${pattern}:\n${this.output}`);
    for (;;) {
      const match = pattern.exec(this.#printed[stream]);
      if (match) return match;
      if (this.#ended) throw missed('ended');
      await once(this.#changes, 'change', { signal: AbortSignal.timeout(this.patience) }).catch(() => {
        throw missed('fell silent');
      });
    }
  }

  /** Rejects unless the exit status is 0. */
  async succeeds(): Promise<Outcome> {
    const outcome = await this.outcome;
    if (outcome.code !== 0) throw new Error(`${this.#describe()} exited with ${outcome.code}:\n${outcome.output}`);
    return outcome;
  }

  kill(signal: NodeJS.Signals): Promise<Outcome> {
    this.#child.kill(signal);
    return this.outcome;
  }

  #describe(): string {
    return `\`${this.#child.spawnargs.join(' ')}\``;
  }
}
