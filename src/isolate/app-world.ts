import type { ListenTrap } from './listen-trap.ts';

/** Where an app's code runs, as the app containers see it. */
export interface AppWorld {
  readonly env: Record<string, string | undefined>;
  /** What the app knows as `globalThis`. */
  readonly global: typeof globalThis;
  readonly listens: ListenTrap;
  /** Rejects when the app has nothing left to do: a process of its own would exit at this point. */
  readonly ranDry: Promise<never>;

  /** Runs the entry as the main module, to the end of any top-level await, and returns its default export. */
  load(): Promise<unknown>;
}
