import type { BindingSet } from '../binding/binding-set.ts';
import { HotberthError } from '../errors.ts';
import type { RequestHandler } from '../handler.ts';
import type { Key } from '../key.ts';
import { ignoreMetrics, Metric } from '../metric.ts';
import type { Request } from '../request.ts';
import { NoopSharedResource } from '../resource/resource.ts';
import { Timer } from '../timer.ts';
import { type Container, type CurrentContainer, DEFAULT_BINDING_SET } from './container.ts';

/** A container that is never replaced, and so counts nothing: the inside of an isolate, or a probe. */
export class FixedContainer extends NoopSharedResource implements Container, CurrentContainer {
  readonly timer: Timer;
  readonly bindingSetName: string = DEFAULT_BINDING_SET;
  readonly #clientBindings: BindingSet<RequestHandler> | null;

  /** It has no server bindings: a server request is connected straight to its target. */
  constructor(timer: Timer, clientBindings: BindingSet<RequestHandler> | null = null) {
    super();
    this.timer = timer;
    this.#clientBindings = clientBindings;
  }

  newReference(): Container {
    return this;
  }

  resolveHandler(request: Request): RequestHandler | null {
    request.bindingMatch = request.isServerRequest ? null : (this.#clientBindings?.match(request.uri) ?? null);
    return request.bindingMatch?.target ?? null;
  }

  get<T>(key: Key<T>): T {
    if (key.name === Timer.name) return this.timer as T;
    if (key.name === Metric.name) return ignoreMetrics as T;
    throw new HotberthError('DEPENDENCY_MISSING', `Nothing is bound to ${key} here. Only Timer and Metric are.`);
  }
}
