import type { Uri } from '../uri.ts';
import type { UriMatch, UriPattern } from './uri-pattern.ts';

const NO_GROUPS: UriMatch = { groups: Object.freeze([]), pathGroups: Object.freeze([]) };

/** The binding that a URI resolved to. Few handlers look at the groups, so they are cut out on first use. */
export class BindingMatch<T> implements UriMatch {
  readonly target: T;
  readonly pattern: UriPattern;
  readonly #uri: Uri;
  #match: UriMatch | null = null;

  constructor(target: T, pattern: UriPattern, uri: Uri) {
    this.target = target;
    this.pattern = pattern;
    this.#uri = uri;
  }

  get groups(): readonly string[] {
    return this.#matched().groups;
  }

  get pathGroups(): readonly string[] {
    return this.#matched().pathGroups;
  }

  #matched(): UriMatch {
    this.#match ??= this.pattern.match(this.#uri) ?? NO_GROUPS;
    return this.#match;
  }
}
