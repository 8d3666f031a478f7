import type { Request } from '../../core/index.ts';

/** Gives the name of the app that a request was routed to, or null. */
export type AppOf = (request: Request) => string | null;
