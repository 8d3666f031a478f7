import { test as base } from 'vitest';
import type { Host } from './host.ts';
import { Sandbox } from './sandbox.ts';

/** A test that asks for `sandbox` or `host` gets its own, and fails if it leaves a process behind. */
export const test = base.extend<{ sandbox: Sandbox; host: Host }>({
  sandbox: async ({ task: _ }, use) => {
    const sandbox = new Sandbox();
    await use(sandbox);
    await sandbox.close();
  },
  host: async ({ sandbox, onTestFailed }, use) => {
    const host = await sandbox.serve();
    onTestFailed(() => console.error(`The host printed:\n${host.command.output.slice(-4000)}`));
    await use(host);
  },
});
