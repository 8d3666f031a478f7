import type { Timer } from '../../core/index.ts';
import type { BlobMarks } from './blobs.ts';

export const PIN_TIME = 60 * 60 * 1000;

/** Blobs and bundles that are being uploaded. No generation uses them yet, but a prune must keep them. */
export class Pins {
  readonly #timer: Timer;
  readonly #pins: Map<string, { marks: BlobMarks; until: number }> = new Map();

  constructor(timer: Timer) {
    this.#timer = timer;
  }

  add(name: string, marks: BlobMarks): void {
    this.#pins.set(name, { marks, until: this.#timer.now() + PIN_TIME });
  }

  has(name: string): boolean {
    return (this.#pins.get(name)?.until ?? -Infinity) > this.#timer.now();
  }

  marks(): BlobMarks[] {
    for (const name of this.#pins.keys()) if (!this.has(name)) this.#pins.delete(name);
    return Array.from(this.#pins.values(), ({ marks }) => marks);
  }
}
