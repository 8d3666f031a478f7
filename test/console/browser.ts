import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium, type Locator, type Page } from 'playwright-core';
import type { Host } from '../support/host.ts';
import type { Sandbox } from '../support/sandbox.ts';

export const TOKEN = 'a-token-that-only-the-console-tests-use';
const MAX_TAB_STOPS = 60;

const onPath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((dir) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(dir, name)));

export const CHROMIUM = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));

export function launch(): Promise<Browser> {
  return chromium.launch({ executablePath: CHROMIUM, args: ['--disable-gpu', '--disable-quic', '--disable-lcd-text'] });
}

export function serve(sandbox: Sandbox, adminPort: number, ...args: string[]): Promise<Host> {
  sandbox.env.HOTBERTH_ADMIN_TOKEN = TOKEN;
  return sandbox.serve('--admin-port', String(adminPort), ...args);
}

export async function signIn(page: Page, token = TOKEN): Promise<void> {
  await page.locator('#token:focus').waitFor();
  await page.keyboard.insertText(token);
  await page.keyboard.press('Enter');
}

export function hasFocus(target: Locator): Promise<boolean> {
  return target.evaluate((element) => element === document.activeElement);
}

export async function tabTo(target: Locator): Promise<void> {
  for (let stops = 0; !(await hasFocus(target)); stops++) {
    if (stops === MAX_TAB_STOPS) throw new Error(`The Tab key does not reach ${target}`);
    await target.page().keyboard.press('Tab');
  }
}

/** Presses a button with the keyboard alone. */
export async function press(within: Page | Locator, name: string): Promise<void> {
  const button = within.getByRole('button', { name, exact: true });
  await tabTo(button);
  await button.page().keyboard.press('Enter');
}
