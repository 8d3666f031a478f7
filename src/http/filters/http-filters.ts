import {
  BindingRepository,
  type BindingSet,
  HotberthError,
  type Key,
  type Reply,
  type Response,
} from '../../core/index.ts';
import type { HttpRequest } from '../http-request.ts';

/** Synchronous. It may edit headers, context and timeout. A reply ends the chain and takes the handler's place. */
// biome-ignore lint/suspicious/noConfusingVoidType: most filters have no return statement
export type RequestFilter = (request: HttpRequest) => Reply | void;

/** Synchronous. It may edit status, headers and context, before anything is sent. */
export type ResponseFilter = (response: Response, request: HttpRequest) => void;

export interface HttpFiltersOptions {
  /** Chains by URI pattern. Only the chain of the best pattern runs. */
  request?: Readonly<Record<string, readonly RequestFilter[]>>;
  response?: Readonly<Record<string, readonly ResponseFilter[]>>;
  /** For requests that match no pattern. */
  defaultRequest?: readonly RequestFilter[];
  defaultResponse?: readonly ResponseFilter[];
  /** Answers 403 to a request that has no request chain. An empty chain lets it pass. */
  strict?: boolean;
}

export interface Chains {
  readonly request: readonly RequestFilter[];
  readonly response: readonly ResponseFilter[];
}

export type FilterSource = HttpFilters | Key<HttpFilters>;

/** The filter chains of a server. Immutable: to change them, bind another in the next container. */
export class HttpFilters {
  readonly #request: BindingSet<readonly RequestFilter[]>;
  readonly #response: BindingSet<readonly ResponseFilter[]>;
  readonly #defaults: Chains;

  constructor({ request = {}, response = {}, defaultRequest, defaultResponse = [], strict }: HttpFiltersOptions = {}) {
    this.#request = bindAll(request);
    this.#response = bindAll(response);
    this.#defaults = {
      request: checked(defaultRequest ?? (strict ? [(): Reply => 403] : [])),
      response: checked(defaultResponse),
    };
  }

  /** Null if no filter applies. */
  match({ uri }: HttpRequest): Chains | null {
    const request = this.#request.resolve(uri) ?? this.#defaults.request;
    const response = this.#response.resolve(uri) ?? this.#defaults.response;
    return request.length + response.length === 0 ? null : { request, response };
  }
}

/** A container that lacks the key fails its requests: serving them unfiltered could skip an access check. */
export function chainsFor(source: FilterSource, request: HttpRequest): Chains | null {
  return ('match' in source ? source : request.container.get(source)).match(request);
}

function bindAll<T>(chains: Readonly<Record<string, readonly T[]>>): BindingSet<readonly T[]> {
  const repository = new BindingRepository<readonly T[]>();
  for (const [pattern, chain] of Object.entries(chains)) repository.bind(pattern, checked(chain));
  return repository.activate();
}

function checked<T>(chain: readonly T[]): readonly T[] {
  if (Array.isArray(chain) && chain.every((filter) => typeof filter === 'function')) return [...chain];
  throw new HotberthError('ILLEGAL_ARGUMENT', 'A filter chain must be an array of functions.');
}
