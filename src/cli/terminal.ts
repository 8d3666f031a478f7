import { codeOf, HotberthError } from '../core/index.ts';
import type { LogRecord, Reporter } from '../host/api/index.ts';
import type { ErrorBody } from '../host/index.ts';
import { harmless, harmlessJson } from './harmless.ts';
import { logView, type Paint, type Style } from './views.ts';

const STYLES: Record<Style, number> = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };

/** Results go to standard output, as text or as JSON. Progress and warnings go to standard error. */
export class Terminal implements Reporter {
  readonly json: boolean;
  /** Fires when standard output takes no more, as after `| head`. */
  readonly closed: AbortSignal;
  readonly #paint = painterFor(process.stdout);
  readonly #paintStderr = painterFor(process.stderr);

  constructor(json: boolean) {
    const closing = new AbortController();
    this.json = json;
    this.closed = closing.signal;
    process.stdout.on('error', (error) => closing.abort(error));
    process.stderr.on('error', () => {});
  }

  /** Bytes that the reader of standard output has yet to take. */
  get backlog(): number {
    return process.stdout.writableLength;
  }

  print(text: string): void {
    if (!this.closed.aborted) process.stdout.write(`${text}\n`);
  }

  show<T>(data: T, view: (data: T, paint: Paint) => string): void {
    this.print(this.json ? harmlessJson(data, 2) : view(data, this.#paint));
  }

  log(record: LogRecord, asJson: boolean = this.json): void {
    this.print(asJson ? harmlessJson(record) : logView(record, this.#paint));
  }

  progress(message: string): void {
    process.stderr.write(`${this.#paintStderr('dim', harmless(message))}\n`);
  }

  warning(message: string): void {
    process.stderr.write(`${this.#paintStderr('yellow', 'Warning:')} ${harmless(message)}\n`);
  }

  fail(error: ErrorBody): void {
    if (this.json && !this.closed.aborted) this.print(harmlessJson({ error }));
    else process.stderr.write(`${this.#paintStderr('red', 'Error:')} ${harmless(error.message)}\n`);
  }

  /** Waits until the output is taken. A reader that left is no failure; a full disk is. */
  async flush(): Promise<void> {
    const failure = this.closed.reason ?? (await new Promise((taken) => process.stdout.write('', taken)));
    if (!failure || codeOf(failure) === 'EPIPE' || codeOf(failure) === 'ECONNRESET') return;
    throw new HotberthError('INTERNAL', `The command ran, but its output could not be written (${codeOf(failure)}).`);
  }
}

function painterFor(stream: NodeJS.WriteStream): Paint {
  const coloured = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return (style, text) => (coloured ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text);
}
