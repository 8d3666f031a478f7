import { appendFileSync } from 'node:fs';

/** Records that the host called a replacement, where the test reads its sandbox's notes. */
export function used(what: string): void {
  appendFileSync(`${process.env.TEST_SANDBOX}/notes`, `${what}\n`);
}
