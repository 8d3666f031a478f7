import type { Replaced } from './activate.ts';

/**
 * Lets the replaced releases finish their requests. Each then stops by itself, and the deploy does not wait for that.
 */
export function drain({ generation, releases }: Replaced): void {
  for (const release of releases) release.drain(generation);
}
