type HeaderValues = string | readonly string[];

/** A record, or pairs such as a `Headers`, a `Map` or other `HeaderFields`. Undefined values are left out. */
export type HeaderFieldsInit =
  Readonly<Record<string, HeaderValues | undefined>> | Iterable<readonly [name: string, values: HeaderValues]>;

interface Field {
  readonly name: string;
  readonly values: string[];
}

/** Text that has not been taken apart into lines. */
interface LineSource {
  readLines(): string[];
}

/** Headers that ask `source` for their lines when they are first used. */
export let deferredHeaders: (source: LineSource) => HeaderFields;

/**
 * Maps names, compared without regard to case, to ordered lists of values. A name with no values is absent.
 *
 * Most headers only pass through, so they stay a flat list of lines. Only `get`, whose list is live, builds an index.
 */
export class HeaderFields implements Iterable<readonly [name: string, value: string]> {
  #known: string[] | null = null;
  #source: LineSource | null = null;
  #index: Map<string, Field> | null = null;

  static {
    deferredHeaders = (source: LineSource): HeaderFields => {
      const fields = new HeaderFields();
      fields.#source = source;
      return fields;
    };
  }

  constructor(init?: HeaderFieldsInit | null) {
    if (init) this.addAll(init);
  }

  /** Takes over an array laid out like Node's `rawHeaders`, without copying it. */
  static fromFlat(raw: string[]): HeaderFields {
    const fields = new HeaderFields();
    fields.#known = raw;
    return fields;
  }

  /** The number of names. */
  get size(): number {
    return this.names().length;
  }

  has(name: string): boolean {
    return this.getFirst(name) !== null;
  }

  getFirst(name: string): string | null {
    if (this.#index !== null) return this.#index.get(name.toLowerCase())?.values[0] ?? null;
    const at = this.#find(name, 0);
    return at < 0 ? null : (this.#lines[at + 1] as string);
  }

  /** The live list: changing it changes these headers. */
  get(name: string): string[] | null {
    if (!this.has(name)) return null;
    this.#index ??= indexOf(this.#lines);
    return this.#index.get(name.toLowerCase())?.values ?? null;
  }

  contains(name: string, value: string): boolean {
    return this.#valuesOf(name)?.includes(value) ?? false;
  }

  containsIgnoreCase(name: string, value: string): boolean {
    return this.#valuesOf(name)?.some((other) => equalsIgnoreCase(other, value)) ?? false;
  }

  /** Whether the name is present and each of its values is `true`, in any case. */
  isTrue(name: string): boolean {
    return this.#valuesOf(name)?.every((value) => equalsIgnoreCase(value, 'true')) ?? false;
  }

  add(name: string, values: HeaderValues): void {
    if (Array.isArray(values)) for (const value of [...values]) this.add(name, value);
    else if (this.#index === null) this.#lines.push(name, String(values));
    else addTo(this.#index, name, String(values));
  }

  addAll(fields: HeaderFieldsInit): void {
    if (Symbol.iterator in fields) {
      for (const [name, values] of fields) this.add(name, values);
      return;
    }
    for (const name of Object.keys(fields)) {
      const values = fields[name];
      if (values !== undefined) this.add(name, values);
    }
  }

  /** Replaces the values of a name, and returns the old ones. */
  put(name: string, values: HeaderValues): string[] | null {
    const spelling = this.#spellingOf(name);
    const old = this.remove(name);
    this.add(spelling, values);
    return old;
  }

  putAll(fields: HeaderFieldsInit): void {
    for (const { name, values } of indexOf(new HeaderFields(fields).#lines).values()) this.put(name, values);
  }

  /** Drops a name and returns its values; or, given a value, drops the first equal one and tells if there was one. */
  remove(name: string): string[] | null;
  remove(name: string, value: string): boolean;
  remove(name: string, value?: string): string[] | null | boolean {
    if (value !== undefined) return this.#removeValue(name, value);
    const old = this.#valuesOf(name);
    if (this.#index !== null) this.#index.delete(name.toLowerCase());
    else if (old !== null) {
      // Make a new array: the caller of `fromFlat` may rely on the length of the old one, and compares identities to
      // detect a change.
      this.#known = this.#lines.filter((_, at, lines) => !equalsIgnoreCase(lines[at - (at % 2)] as string, name));
    }
    return old;
  }

  clear(): void {
    // The lines are read first, since that is how their source notices that the headers have changed.
    this.#known = this.#lines.slice(0, 0);
    this.#index = null;
  }

  /** Sorted without regard to case, each as it was first spelled. */
  names(): string[] {
    return this.#sorted().map((field) => field.name);
  }

  /** A frozen copy with one pair per value, in the order of `names`. */
  entries(): readonly (readonly [name: string, value: string])[] {
    return Object.freeze(
      this.#sorted().flatMap(({ name, values }) => values.map((value) => Object.freeze([name, value] as const))),
    );
  }

  [Symbol.iterator](): Iterator<readonly [name: string, value: string]> {
    return this.entries()[Symbol.iterator]();
  }

  /**
   * Name, value, name, value… Lines keep their order and spelling until `get` groups them by name.
   * The array may be this object's own, so do not change it.
   */
  toFlat(): string[] {
    if (this.#index === null) return this.#lines;
    const lines: string[] = [];
    for (const { name, values } of this.#index.values()) for (const value of values) lines.push(name, value);
    return lines;
  }

  /** Name, value, name, value… Unused once there is an index. */
  get #lines(): string[] {
    this.#known ??= this.#source?.readLines() ?? [];
    return this.#known;
  }

  #find(name: string, from: number): number {
    const lines = this.#lines;
    for (let at = from; at < lines.length; at += 2) if (equalsIgnoreCase(lines[at] as string, name)) return at;
    return -1;
  }

  #valuesOf(name: string): string[] | null {
    if (this.#index !== null) return this.get(name);
    let values: string[] | null = null;
    for (let at = this.#find(name, 0); at >= 0; at = this.#find(name, at + 2)) {
      values ??= [];
      values.push(this.#lines[at + 1] as string);
    }
    return values;
  }

  #spellingOf(name: string): string {
    if (this.#index !== null) return this.#index.get(name.toLowerCase())?.name ?? name;
    const at = this.#find(name, 0);
    return at < 0 ? name : (this.#lines[at] as string);
  }

  #removeValue(name: string, value: string): boolean {
    const values = this.#valuesOf(name);
    if (!values?.includes(value)) return false;
    values.splice(values.indexOf(value), 1);
    if (this.#index === null) this.put(name, values);
    else if (values.length === 0) this.remove(name);
    return true;
  }

  #sorted(): Field[] {
    return [...(this.#index ?? indexOf(this.#lines))]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, field]) => field)
      .filter((field) => field.values.length > 0);
  }
}

function equalsIgnoreCase(a: string, b: string): boolean {
  return a.length === b.length && (a === b || a.toLowerCase() === b.toLowerCase());
}

function indexOf(lines: readonly string[]): Map<string, Field> {
  const index = new Map<string, Field>();
  for (let at = 0; at < lines.length; at += 2) addTo(index, lines[at] as string, lines[at + 1] as string);
  return index;
}

function addTo(index: Map<string, Field>, name: string, value: string): void {
  const key = name.toLowerCase();
  const field = index.get(key);
  if (field === undefined) index.set(key, { name, values: [value] });
  else field.values.push(value);
}
