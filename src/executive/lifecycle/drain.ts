import type { Timer } from '../../core/index.ts';
import type { SystemEvent } from '../../link/protocol/index.ts';
import type { AppSpec } from './supervised-app.ts';

/** What gets no new requests and is finishing those it has: a replaced release, or one replaced copy. */
export interface Drainable {
  inFlight(): number;
  notify(event: SystemEvent): void;
  stop(): unknown;
}

export interface Drain {
  /** In milliseconds since the epoch. */
  readonly deadline: number;
  /** The owner calls this when it stops the target before the deadline, as it does once no request can need it. */
  finish(): void;
}

/** Tells the app its deadline, and at the deadline stops it and logs what that cuts. */
export function startDrain(
  target: Drainable,
  { title, drainTimeout, log }: Pick<AppSpec, 'title' | 'drainTimeout' | 'log'>,
  timer: Timer,
): Drain {
  const deadline = timer.now() + drainTimeout;
  const finish = timer.schedule(drainTimeout, () => {
    const inFlight = target.inFlight();
    if (inFlight > 0) log(`${title} still had ${inFlight} request(s) at its drain deadline, and they were cut.`);
    target.stop();
  });
  target.notify({ type: 'drain', deadline });
  return { deadline, finish };
}
