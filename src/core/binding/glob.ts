/** Text in which `*` stands for any run of characters. Earlier stars take as little as they can. */
export class Glob {
  readonly #text: string;
  readonly #prefix: string;
  readonly #suffix: string;
  readonly #pieces: readonly string[];

  constructor(text: string) {
    this.#text = text;
    this.#pieces = text.split('*');
    this.#prefix = this.#pieces[0] as string;
    this.#suffix = this.#pieces.at(-1) as string;
  }

  /**
   * Matches all of `text` after `start`, and adds what each star took to `groups`.
   * The leftmost place for a piece never spoils a match, so there is no backtracking.
   */
  matches(text: string, start: number, groups: string[] | null): boolean {
    const prefix = this.#prefix;
    const suffix = this.#suffix;
    const last = this.#pieces.length - 1;
    let at = start + prefix.length;
    if (last === 0) return at === text.length && text.startsWith(prefix, start);
    const end = text.length - suffix.length;
    if (at > end) return false;
    if (prefix !== '' && !text.startsWith(prefix, start)) return false;
    if (suffix !== '' && !text.endsWith(suffix)) return false;
    for (let i = 1; i < last; i++) {
      const piece = this.#pieces[i] as string;
      const found = text.indexOf(piece, at);
      if (found < 0 || found + piece.length > end) return false;
      groups?.push(text.slice(at, found));
      at = found + piece.length;
    }
    groups?.push(text.slice(at, end));
    return true;
  }

  /** Negative if this one is the more specific, and so is tried first. */
  compareTo(other: Glob): number {
    const byRank = this.#wildcardRank() - other.#wildcardRank();
    if (byRank !== 0) return byRank;
    for (const [i, mine] of this.#pieces.entries()) {
      const theirs = other.#pieces[i];
      if (theirs !== undefined && mine !== theirs) return mine > theirs ? -1 : 1;
    }
    return other.#pieces.length - this.#pieces.length;
  }

  #wildcardRank(): number {
    if (this.#text === '*') return 2;
    return this.#suffix === '' ? 1 : 0;
  }
}
