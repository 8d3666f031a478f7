import type { Health } from '../api/index.ts';

/** Says why the host should get no traffic just now, or null if it has no objection. */
export type Condition = () => string | null;

/** Whether a load balancer should send the host traffic. */
export class Readiness {
  readonly #conditions: Condition[] = [];
  #wasUp = false;

  add(condition: Condition): void {
    this.#conditions.push(condition);
  }

  check(): Health {
    const reasons = this.#conditions.flatMap((condition) => condition() ?? []);
    this.#wasUp ||= reasons.length === 0;
    return { code: reasons.length === 0 ? 'up' : this.#wasUp ? 'down' : 'initializing', reasons };
  }
}
