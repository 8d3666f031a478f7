import { HotberthError } from '../core/index.ts';

const MAX_LENGTH = 64;

/** A name becomes a store node, a file name and the host `NAME.internal`, so it must be safe as each. */
export const APP_NAME = new RegExp(`^[a-z0-9][a-z0-9._-]{0,${MAX_LENGTH - 1}}$`);

export function checkAppName(name: unknown): string {
  if (typeof name === 'string' && APP_NAME.test(name)) return name;
  const subject = typeof name === 'string' ? JSON.stringify(name.slice(0, 2 * MAX_LENGTH)) : 'That';
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    `${subject} is not an app name. Use at most ${MAX_LENGTH} lower-case letters, digits, "-", "_" and ".", ` +
      'starting with a letter or digit.',
  );
}

/** The app name closest to a package or folder name: `@acme/Café Shop` gives `cafe-shop`. Null if nothing is left. */
export function deriveAppName(text: string): string | null {
  const name = text
    .replace(/^@[^/]*\//, '')
    .normalize('NFKD')
    .replace(/\p{Mark}/gu, '')
    .toLowerCase()
    .replace(/[^a-z0-9._-]+/g, '-')
    .replace(/^[._-]+/, '')
    .slice(0, MAX_LENGTH)
    .replace(/[.-]+$/, '');
  return name || null;
}
