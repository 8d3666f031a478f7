// Copied into test apps: their side of `Sandbox.notes()` and `Sandbox.open()`.
import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

const sandbox = process.env.TEST_SANDBOX;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function note(event) {
  appendFileSync(join(sandbox, 'notes'), `${event}\n`);
}

/** Notes `at NAME`, then waits until the test opens the gate. */
export async function gate(name) {
  note(`at ${name}`);
  while (!existsSync(join(sandbox, `gate-${name}`))) await sleep(10);
}

export function echo(version) {
  return async ({ body }) => `${version} ${await text(body)}`.trim();
}
