import type { Browser, Page } from 'playwright-core';
import { expect } from 'vitest';
import { test as base, eventually, freePort, type Host } from '../support/index.ts';
import { CHROMIUM, launch, serve } from './browser.ts';

export const NO_BROWSER = CHROMIUM === undefined;
// Not `console`: the runner drops what a skipped file logs.
if (NO_BROWSER)
  process.stderr.write('Skipping the console tests: put chromium on the PATH, or its path in CHROMIUM.\n');

/** `page` is at the sign-in form of `host`. A test fails if the page throws, breaks its policy or asks another origin. */
export const test = base.extend<{ browser: Browser; adminPort: number; host: Host; page: Page }>({
  browser: [
    // biome-ignore lint/correctness/noEmptyPattern: the runner reads a fixture's needs from this pattern.
    async ({}, use) => {
      const browser = await launch();
      await use(browser);
      await browser.close();
    },
    { scope: 'file' },
  ],
  adminPort: async ({ task: _ }, use) => use(await freePort()),
  host: async ({ sandbox, adminPort }, use) => use(await serve(sandbox, adminPort)),
  page: async ({ browser, adminPort, host: _ }, use) => {
    const origin = `http://127.0.0.1:${adminPort}`;
    const context = await browser.newContext();
    const page = await context.newPage();
    const faults: string[] = [];
    page.setDefaultTimeout(60_000);
    page.on('request', (request) => new URL(request.url()).origin === origin || faults.push(request.url()));
    page.on('pageerror', (error) => faults.push(String(error)));
    page.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
    await page.goto(origin);
    await use(page);
    await context.close();
    expect(faults).toEqual([]);
  },
});

export function shows(page: Page, selector: string, text: string | RegExp): Promise<void> {
  return eventually(async () => expect(await page.locator(selector).innerText()).toMatch(text));
}

/** It logs what follows `?` in a request, answers `/fail` with a 500, and never ends `/hold`. */
export function app(name: string, version: string, load = '') {
  const source = `${load}
    require('node:http').createServer((request, response) => {
      const [path, line] = request.url.split('?');
      if (line) console.log(decodeURIComponent(line));
      if (path.endsWith('/hold')) return void response.write('held');
      response.writeHead(path.endsWith('/fail') ? 500 : 200).end(${JSON.stringify(version)});
    }).listen(process.env.PORT);`;
  return { name, version, files: { 'index.js': source }, settings: { bind: `/${name}/*` } };
}
