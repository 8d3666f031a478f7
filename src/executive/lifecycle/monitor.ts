import { readFileSync } from 'node:fs';
import type { Timer } from '../../core/index.ts';
import type { ApplicationProxy } from '../isolates/application-proxy.ts';
import type { IsolateProxy } from '../isolates/isolate-proxy.ts';

const PING_INTERVAL = 1000;
const MEMORY_INTERVAL = 250;

/** Shares of `maxMemory`: the app is warned at the first, replaced at 1, and past the last killed without waiting. */
const PRESSURE = 0.8;
const RUNAWAY = 1.5;

export interface Limits {
  maxMemory: number | null;
  /** How long the event loop may go without a turn. */
  stuckTimeout: number;
}

export interface Verdicts {
  pressure(used: number, limit: number): void;
  /** It is over its limit, but can serve until its replacement is up. Repeated for as long as that holds. */
  tooLarge(why: string): void;
}

export interface Vitals {
  /** Resident bytes. */
  memory: number;
  /** How long the last ping waited for the event loop, in milliseconds. */
  loopDelay: number;
}

/** Watches the memory and the event loop of an app's process until the app ends. The result is kept up to date. */
export function monitor(
  app: ApplicationProxy,
  isolate: IsolateProxy,
  limits: Limits,
  verdicts: Verdicts,
  timer: Timer,
): Vitals {
  const { maxMemory, stuckTimeout } = limits;
  const interval = maxMemory === null ? PING_INTERVAL : MEMORY_INTERVAL;
  const vitals: Vitals = { memory: 0, loopDelay: 0 };
  // Counted in ticks and not by the clock, so that a stall of the host itself is not held against the app.
  let sincePing = PING_INTERVAL;
  let isAwaitingPong = false;
  let isUnderPressure = false;

  const ping = async (): Promise<void> => {
    const sentAt = performance.now();
    sincePing = 0;
    isAwaitingPong = true;
    vitals.memory = await isolate.ping().catch(() => vitals.memory);
    vitals.loopDelay = performance.now() - sentAt;
    isAwaitingPong = false;
  };
  const checkMemory = (limit: number): void => {
    const used = residentMemory(isolate.pid) ?? vitals.memory;
    if (used > limit * PRESSURE && !isUnderPressure) verdicts.pressure(used, limit);
    isUnderPressure = used > limit * PRESSURE;
    if (used > limit * RUNAWAY) app.kill(overLimit(used, limit));
    else if (used > limit) verdicts.tooLarge(overLimit(used, limit));
  };
  const tick = (): void => {
    unschedule = timer.schedule(interval, tick);
    sincePing += interval;
    if (!isAwaitingPong && sincePing >= PING_INTERVAL) void ping();
    else if (isAwaitingPong && sincePing >= stuckTimeout)
      app.kill(`its event loop was stuck for ${stuckTimeout / 1000} s`);
    if (maxMemory !== null) checkMemory(maxMemory);
  };
  let unschedule = timer.schedule(0, tick);
  void app.ended.then(() => unschedule());
  return vitals;
}

/** Asks the system, which answers also for a process that is too busy to. Null where there is no /proc. */
export function residentMemory(pid: number): number | null {
  try {
    const [, kibibytes] = /^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1')) ?? [];
    return kibibytes === undefined ? null : Number(kibibytes) * 1024;
  } catch {
    return null;
  }
}

export function overLimit(used: number, limit: number): string {
  return `it used ${Math.round(used / 2 ** 20)} MB of memory, over its "maxMemory" of ${Math.round(limit / 2 ** 20)} MB`;
}
