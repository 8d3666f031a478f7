import { HotberthError } from '../errors.ts';

/** Returns `value` if it is a whole number from `least` up. */
export function checkWhole(name: string, value: number, least: number): number {
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw new HotberthError('ILLEGAL_ARGUMENT', `"${name}" must be a whole number from ${least} up, not ${value}.`);
}
