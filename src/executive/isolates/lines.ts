import { StringDecoder } from 'node:string_decoder';

/** Output with no line break in it is passed on in pieces of this many characters. */
const MAX_LINE = 16 * 1024;

/** Turns an app's output into lines. */
export class LineSplitter {
  readonly #decoder = new StringDecoder('utf8');
  readonly #listener: (line: string) => void;
  #partial = '';

  constructor(listener: (line: string) => void) {
    this.#listener = listener;
  }

  write(chunk: string | Uint8Array): void {
    const lines = (this.#partial + (typeof chunk === 'string' ? chunk : this.#decoder.write(chunk as Buffer))).split(
      '\n',
    );
    this.#partial = lines.pop() ?? '';
    for (const line of lines) this.#listener(line.endsWith('\r') ? line.slice(0, -1) : line);
    if (this.#partial.length >= MAX_LINE) this.flush();
  }

  flush(): void {
    if (this.#partial !== '') this.#listener(this.#partial);
    this.#partial = '';
  }
}
