import type { RequestHandler } from '../handler.ts';
import type { HeaderFields } from '../header-fields.ts';
import { Key, type Provider } from '../key.ts';
import type { Request } from '../request.ts';
import type { SharedResource } from '../resource/resource.ts';
import type { Timer } from '../timer.ts';
import type { Uri } from '../uri.ts';

/** A request's view of one immutable configuration: a container, with the binding set chosen for that request. */
export interface Container extends SharedResource, Provider {
  readonly timer: Timer;
  readonly bindingSetName: string;

  /** Finds the handler for `request` in the server or client bindings, and records the match on the request. */
  resolveHandler(request: Request): RequestHandler | null;
}

/** Leads to whichever container is active, so that no new request starts on a deactivated one. */
export interface CurrentContainer {
  /** The caller must release the result. Throws `CONTAINER_NOT_READY` if no container is active. */
  newReference(uri: Uri, origin?: RequestOrigin): Container;
}

export const CurrentContainer: Key<CurrentContainer> = new Key('CurrentContainer');

/** What a server knows of a request, besides its URI, before a binding set is chosen. */
export interface RequestOrigin {
  headers?: HeaderFields;
  remoteAddress?: string;
  remotePort?: number;
}

/** Chooses the binding set, once per root request. Child requests stay on that set. */
export interface BindingSetSelector {
  select(uri: Uri, origin?: RequestOrigin): string | null;
}

export const BindingSetSelector: Key<BindingSetSelector> = new Key('BindingSetSelector');

export const DEFAULT_BINDING_SET = 'default';

export const defaultSelector: BindingSetSelector = { select: (): string => DEFAULT_BINDING_SET };

/** A container that takes no new request and ends with its last one. It needs no closing. */
export interface DeactivatedContainer {
  /** Whatever its builder was given. */
  readonly appContext: unknown;

  /** Resolves once it has released its servers and handlers, and each `destroy()` that this caused has finished. */
  readonly terminated: Promise<void>;

  /** Runs `task` synchronously on termination, or at once if that is past. It takes one task only. */
  notifyTermination(task: () => void): void;

  /** Who still holds it. */
  currentState(): string;
}
