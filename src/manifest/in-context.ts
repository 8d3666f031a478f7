import { type ErrorCode, HotberthError } from '../core/index.ts';

/** Runs a check that knows what is wrong but not where, and adds the place to its refusal. */
export function inContext<T>(code: ErrorCode, place: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof HotberthError)) throw error;
    throw new HotberthError(code, `${place}: ${error.message}`);
  }
}
