interface LockRequest {
  readonly exclusive: boolean;
  readonly admit: () => void;
}

/** Many readers or one writer, admitted in order of arrival so that a stream of readers cannot starve a writer. */
export class ReadWriteLock {
  readonly #queue: LockRequest[] = [];
  #holders: number = 0;
  #exclusive: boolean = false;

  get waiting(): number {
    return this.#queue.length;
  }

  /** Each acquisition must be followed by exactly one `release`. */
  acquire(exclusive: boolean): Promise<void> {
    return new Promise((admit) => {
      this.#queue.push({ exclusive, admit });
      this.#advance();
    });
  }

  release(): void {
    this.#holders--;
    this.#advance();
  }

  #advance(): void {
    for (let next = this.#queue[0]; next !== undefined; next = this.#queue[0]) {
      if (this.#holders > 0 && (this.#exclusive || next.exclusive)) return;
      this.#queue.shift();
      this.#holders++;
      this.#exclusive = next.exclusive;
      next.admit();
    }
  }
}
