import type { RequestHandler } from '../handler.ts';
import type { ResourceReference, SharedResource } from '../resource/resource.ts';

const BITS = { call: 1, response: 2, requestContent: 4, responseContent: 8 } as const;

export type Obligation = keyof typeof BITS;

const UNMET: Record<Obligation, string> = {
  call: 'handleRequest() has not returned',
  response: 'no response was sent',
  requestContent: 'the request content is not closed',
  responseContent: 'the response content is not closed',
};

/**
 * Keeps a request alive, with one reference, until it is answered, its channels are closed and their completions are
 * settled. A leak report lists what is missing.
 */
export class Obligations {
  readonly #reference: ResourceReference;
  readonly #handler: RequestHandler;
  #owed: number = BITS.call | BITS.response;
  #completions = 0;

  constructor(request: SharedResource, handler: RequestHandler) {
    this.#handler = handler;
    this.#reference = request.refer(this);
  }

  add(obligation: Obligation): void {
    this.#owed |= BITS[obligation];
  }

  fulfil(obligation: Obligation): void {
    this.#owed &= ~BITS[obligation];
    this.#releaseIfFree();
  }

  addCompletion(): void {
    this.#completions++;
  }

  settleCompletion(): void {
    this.#completions--;
    this.#releaseIfFree();
  }

  toString(): string {
    const unmet = (Object.keys(BITS) as Obligation[])
      .filter((name) => this.#owed & BITS[name])
      .map((name) => UNMET[name]);
    if (this.#completions > 0) unmet.push(`${this.#completions} write or close completion(s) are not settled`);
    return `its exchange with ${this.#handler.constructor.name}: ${unmet.join('; ')}`;
  }

  #releaseIfFree(): void {
    if (this.#owed === 0 && this.#completions === 0) this.#reference.close();
  }
}
