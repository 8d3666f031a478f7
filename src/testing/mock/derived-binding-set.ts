import type { Binder, ContainerBuilder, Module } from '../../application/index.ts';
import {
  BindingSetSelector,
  DEFAULT_BINDING_SET,
  type Request,
  type RequestOrigin,
  type Uri,
} from '../../core/index.ts';

/** A binding set with the production handlers on its server side and something else on its client side. */
export abstract class DerivedBindingSet {
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }

  /** Adds this set to `builder`, with the server bindings that the set `from` has now. That set stays as it is. */
  install(builder: ContainerBuilder, from: string = DEFAULT_BINDING_SET): void {
    const servers = builder.serverBindings(this.name);
    for (const [pattern, handler] of builder.serverBindings(from)) servers.bind(pattern, handler);
    builder.clientBindings(this.name);
    this.bindClients(builder, from);
  }

  /** A module whose selector puts the root requests that `when` accepts on this set, and others on the default. */
  selector(when: (uri: Uri, origin?: RequestOrigin) => boolean = (): boolean => true): Module {
    const select = (uri: Uri, origin?: RequestOrigin): string => (when(uri, origin) ? this.name : DEFAULT_BINDING_SET);
    return (binder: Binder): void => binder.value(BindingSetSelector, { select });
  }

  protected abstract bindClients(builder: ContainerBuilder, from: string): void;
}

/** Null in a protocol that has no methods. */
export function methodOf(request: Request): string | null {
  return 'method' in request ? String(request.method) : null;
}
