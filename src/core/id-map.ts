const MIN_BUCKETS = 256;

interface BucketEntry<T> {
  readonly id: number;
  value: T;
  next: BucketEntry<T> | null;
}

/**
 * A map from whole numbers, for entries that come and go with each request. A `Map` used like that replaces its table
 * again and again, and each old table refers to the next. Once one is in V8's old space, all that follow survive the
 * young collections, with every request in them.
 */
export class IdMap<T> {
  #buckets: (BucketEntry<T> | null)[] = Array(MIN_BUCKETS).fill(null);
  #size = 0;

  get size(): number {
    return this.#size;
  }

  has(id: number): boolean {
    return this.#find(id) !== null;
  }

  get(id: number): T | undefined {
    return this.#find(id)?.value;
  }

  set(id: number, value: T): void {
    const found = this.#find(id);
    if (found !== null) {
      found.value = value;
      return;
    }
    if (++this.#size > this.#buckets.length) {
      const entries = this.#entries();
      this.#buckets = Array(this.#buckets.length * 2).fill(null);
      for (const entry of entries) this.#link(entry);
    }
    this.#link({ id, value, next: null });
  }

  delete(id: number): boolean {
    const entry = this.#find(id);
    if (entry === null) return false;
    let before = this.#buckets[this.#bucketOf(id)];
    if (before === entry) this.#buckets[this.#bucketOf(id)] = entry.next;
    else {
      while (before && before.next !== entry) before = before.next;
      if (before) before.next = entry.next;
    }
    entry.next = null;
    this.#size--;
    return true;
  }

  /** A copy, in the order of the ids. */
  values(): T[] {
    return this.#entries()
      .sort((a, b) => a.id - b.id)
      .map(({ value }) => value);
  }

  #bucketOf(id: number): number {
    return id & (this.#buckets.length - 1);
  }

  #find(id: number): BucketEntry<T> | null {
    let entry = this.#buckets[this.#bucketOf(id)] ?? null;
    while (entry !== null && entry.id !== id) entry = entry.next;
    return entry;
  }

  #link(entry: BucketEntry<T>): void {
    const bucket = this.#bucketOf(entry.id);
    entry.next = this.#buckets[bucket] ?? null;
    this.#buckets[bucket] = entry;
  }

  #entries(): BucketEntry<T>[] {
    const entries: BucketEntry<T>[] = [];
    for (const first of this.#buckets) for (let entry = first; entry !== null; entry = entry.next) entries.push(entry);
    return entries;
  }
}
