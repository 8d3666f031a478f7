import { HotberthError } from '../errors.ts';
import { type Cleanups, trackCleanup } from './cleanups.ts';

/**
 * Something that is destroyed when its last holder lets go. It starts with one reference, its creator's.
 * A reference that is never dropped keeps the resource, and all that it holds, for good.
 */
export interface SharedResource {
  /** Adds a reference. `context` names the holder when a leak is reported. Illegal once destroyed. */
  refer(context?: unknown): ResourceReference;

  /** Drops the creator's reference, and only that one. Illegal the second time. */
  release(): void;
}

export interface ResourceReference extends Disposable {
  /** Drops this reference. Illegal the second time. */
  close(): void;
}

/** Set `HOTBERTH_DEBUG_RESOURCES=stack` to record where each reference was taken. It is slow. */
const RECORD_STACKS = process.env.HOTBERTH_DEBUG_RESOURCES?.toLowerCase() === 'stack';

/** A leak report lists at most this many holders of one resource, this many levels deep. */
const MAX_HOLDERS_SHOWN = 20;
const MAX_DEPTH_SHOWN = 8;

/** A link in its resource's list of holders, so that taking and dropping one costs no hashing. */
class Reference implements ResourceReference {
  previous: Reference | null = null;
  next: Reference | null = null;
  resource: AbstractResource | null;
  readonly context: unknown;
  readonly stack: string | undefined = RECORD_STACKS ? new Error().stack : undefined;

  constructor(resource: AbstractResource, context: unknown) {
    this.resource = resource;
    this.context = context;
  }

  close(): void {
    const resource = this.resource;
    if (resource === null) throw new HotberthError('ILLEGAL_STATE', 'This reference is already closed. Close it once.');
    this.resource = null;
    unlink(resource, this);
  }

  [Symbol.dispose](): void {
    if (this.resource !== null) this.close();
  }
}

let unlink: (resource: AbstractResource, reference: Reference) => void;

/** Has `group` wait for the destruction of `resource`, whoever drops its last reference and however late. */
export let awaitDestructionIn: (group: Cleanups, resource: SharedResource) => void;

/** Counts references and calls `destroy()` at zero. `using` releases the creator's reference. */
export abstract class AbstractResource implements SharedResource, Disposable {
  #count = 1;
  #released = false;
  #newest: Reference | null = null;
  #cleanups: Cleanups | null = null;

  static {
    awaitDestructionIn = (group: Cleanups, resource: SharedResource): void => {
      if (#cleanups in resource) resource.#cleanups = group;
    };
    unlink = (resource: AbstractResource, reference: Reference): void => {
      const { previous, next } = reference;
      if (previous !== null) previous.next = next;
      if (next !== null) next.previous = previous;
      else resource.#newest = previous;
      // Unlink it fully, or a closed reference that is still stored somewhere would keep other holders in memory.
      reference.previous = reference.next = null;
      resource.#drop();
    };
  }

  get retainCount(): number {
    return this.#count;
  }

  refer(context?: unknown): ResourceReference {
    if (this.#count === 0) {
      throw new HotberthError('ILLEGAL_STATE', `${this} is already destroyed. Refer to it while you still hold it.`);
    }
    const reference = new Reference(this, context);
    if (this.#newest !== null) {
      reference.previous = this.#newest;
      this.#newest.next = reference;
    }
    this.#newest = reference;
    this.#count++;
    return reference;
  }

  release(): void {
    if (this.#released) {
      throw new HotberthError(
        'ILLEGAL_STATE',
        `${this} is already released. Only its creator releases it, once; others close what refer() gave them.`,
      );
    }
    this.#released = true;
    this.#drop();
  }

  [Symbol.dispose](): void {
    if (!this.#released) this.release();
  }

  /** Who holds this resource, and who holds them, as an indented tree. */
  currentState(depth = 0): string {
    if (this.#count === 0) return `${this}: destroyed`;
    const lines = [`${this}: ${this.#count} ${this.#count === 1 ? 'reference' : 'references'}`];
    if (depth >= MAX_DEPTH_SHOWN) return lines.join('');
    if (!this.#released) lines.push('  its creator, who has not called release()');
    let reference = this.#newest;
    for (let shown = 0; reference !== null && shown < MAX_HOLDERS_SHOWN; shown++) {
      lines.push(describe(reference, depth + 1).replace(/^/gm, '  '));
      reference = reference.previous;
    }
    if (reference !== null) lines.push('  and more');
    return lines.join('\n');
  }

  toString(): string {
    return this.constructor.name;
  }

  /**
   * Is called once, as soon as the last reference goes. An override may be `async`: its container's `terminated` and
   * the loader's `stop()` then wait for it, and a rejection is reported as a fault.
   */
  protected destroy(): void {}

  #drop(): void {
    if (--this.#count > 0) return;
    if (this.#cleanups === null) this.#destroy();
    else this.#destroyIn(this.#cleanups);
  }

  #destroyIn(group: Cleanups): void {
    group.collectByDefault(() => this.#destroy());
  }

  #destroy(): void {
    const result: unknown = this.destroy();
    if (result !== undefined) trackCleanup(this, result);
  }
}

function describe({ context, stack }: Reference, depth: number): string {
  const holder = context as Partial<AbstractResource> | null | undefined;
  const text = holder?.currentState?.(depth) ?? String(context ?? 'a holder that gave no context');
  return stack === undefined ? text : `${text}\n${stack.split('\n').slice(4).join('\n')}`;
}

const NO_REFERENCE: ResourceReference = Object.freeze({ close(): void {}, [Symbol.dispose](): void {} });

/** For a component that lives as long as the process and so counts nothing. */
export class NoopSharedResource implements SharedResource {
  refer(_context?: unknown): ResourceReference {
    return NO_REFERENCE;
  }

  release(): void {}
}

export function isSharedResource(value: unknown): value is SharedResource {
  const candidate = value as Partial<SharedResource> | null | undefined;
  return typeof candidate?.refer === 'function' && typeof candidate.release === 'function';
}
