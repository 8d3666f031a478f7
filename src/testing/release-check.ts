import { type ContainerActivator, type ContainerBuilder, componentsOf } from '../application/index.ts';
import { type AbstractResource, type DeactivatedContainer, HotberthError } from '../core/index.ts';

/** An activator that remembers the components of each container, to check later that all have been destroyed. */
export class ReleaseCheck implements ContainerActivator {
  readonly #activator: () => ContainerActivator;
  /** Those that do not extend `AbstractResource` have no count, and pass. */
  readonly #components = new Set<Partial<Pick<AbstractResource, 'retainCount' | 'currentState' | 'release'>>>();

  constructor(activator: () => ContainerActivator) {
    this.#activator = activator;
  }

  newContainerBuilder(): ContainerBuilder {
    return this.#activator().newContainerBuilder();
  }

  activateContainer(builder: ContainerBuilder | null): DeactivatedContainer | null {
    const previous = this.#activator().activateContainer(builder);
    for (const component of builder ? componentsOf(builder) : []) this.#components.add(component);
    return previous;
  }

  /** Throws `RESOURCE_LEAK`, naming the holders, if a component is still alive. */
  verify(): void {
    const alive = [...this.#components].filter(({ retainCount = 0 }) => retainCount > 0);
    if (alive.length === 0) return;
    const holders = alive.map((component) => component.currentState?.()).join('\n');
    throw new HotberthError(
      'RESOURCE_LEAK',
      `Not every component was destroyed. Release each one that you create, or declare it with "using".\n${holders}`,
    );
  }
}
