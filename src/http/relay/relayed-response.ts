import { formatHead, isNamed } from '../head.ts';
import { HttpResponse } from '../http-response.ts';
import { HeadText, linesOf } from './head-text.ts';

/**
 * How a response's content ends. `unclear` is a head that llhttp refuses, and `tunnel` the answer to an upgrade that
 * the app has taken. Both last until the app ends its socket, as `close` does.
 */
export const FRAMINGS = ['none', 'length', 'chunked', 'close', 'unclear', 'tunnel'] as const;
export type Framing = (typeof FRAMINGS)[number];

const STATUS_LINE = /^HTTP\/\d\.\d +(\d{3}) ?([^\r\n]*)/;

/** A response that an app's own server wrote. It keeps the head's text, to be sent as it is unless something changes it. */
export class RelayedResponse extends HttpResponse {
  readonly framing: Framing;
  readonly keepsAlive: boolean;
  /** Set before the first write if the content comes in the app's own framing, and in buffers that are used again. */
  isVerbatim = false;
  readonly #head: HeadText;
  readonly #status: number;
  readonly #statusText: string;

  /** A tunnel need not begin with a head. Its `text` is then empty, and it counts as a 101. */
  constructor(text: string, framing: Framing, keepsAlive: boolean) {
    const isPlain = text.startsWith('HTTP/1.1 200 OK\r');
    const line = isPlain ? null : STATUS_LINE.exec(text);
    const head = new HeadText(text, null);
    const statusText = isPlain ? 'OK' : (line?.[2] ?? '');
    super(isPlain ? 200 : Number(line?.[1] ?? 101), { statusText, headers: head.headers });
    this.framing = framing;
    this.keepsAlive = keepsAlive;
    this.#head = head;
    this.#status = this.status;
    this.#statusText = statusText;
  }

  /** The head as the app wrote it. */
  get original(): string {
    return this.#head.text;
  }

  get isIntact(): boolean {
    return this.status === this.#status && this.statusText === this.#statusText && this.#head.isIntact;
  }

  /** Whether the head, changed or not, still says of the content what the app's did. */
  get fitsContent(): boolean {
    if (this.isIntact) return true;
    return this.status === this.#status && framingOf(this.headers.toFlat()) === framingOf(linesOf(this.original));
  }

  /** The head to send. Throws for a header that cannot be sent. */
  get text(): string {
    if (this.isIntact || this.original === '') return this.original;
    return formatHead(`HTTP/1.1 ${this.status} ${this.statusText ?? ''}`, this.headers.toFlat());
  }
}

export function hasStatusLine(text: string): boolean {
  return STATUS_LINE.test(text);
}

function framingOf(lines: readonly string[]): string {
  const isFraming = (name: string): boolean => isNamed(name, 'content-length') || isNamed(name, 'transfer-encoding');
  return lines.filter((_, at) => isFraming(lines[at - (at % 2)] as string)).join('\n');
}
