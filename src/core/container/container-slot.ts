import { HotberthError } from '../errors.ts';
import type { Uri } from '../uri.ts';
import type { ActiveContainer } from './active-container.ts';
import type { Container, CurrentContainer, RequestOrigin } from './container.ts';

/** Holds the active container. Replacing it is one assignment, so no request sees half of a change. */
export class ContainerSlot implements CurrentContainer {
  #active: ActiveContainer | null = null;

  newReference(uri: Uri, origin?: RequestOrigin): Container {
    if (this.#active === null) {
      throw new HotberthError('CONTAINER_NOT_READY', 'No container is active. Activate one before sending requests.');
    }
    return this.#active.newReference(uri, origin);
  }

  /** Takes over the creator's reference to `next`, and returns the container that it replaced. */
  swap(next: ActiveContainer | null): ActiveContainer | null {
    const previous = this.#active;
    this.#active = next;
    previous?.release();
    return previous;
  }
}
