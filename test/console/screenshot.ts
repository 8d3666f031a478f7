// Takes docs/console.png from a real host under traffic: npm run build && npx tsx test/console/screenshot.ts
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT } from '../support/app.ts';
import { freePort } from '../support/http.ts';
import { Sandbox } from '../support/sandbox.ts';
import { launch, serve, signIn } from './browser.ts';

const TICK = 100;
const MAX_TICKS = 1800;

/** Fails one request in `failEvery`, and logs one in 60. */
function app(name: string, version: string, bind: string, failEvery: number, events: string[], settings = {}) {
  const source = `
    let count = 0;
    const events = ${JSON.stringify(events)};
    require('node:http').createServer((request, response) => {
      if (request.url.endsWith('.csv')) return void setTimeout(() => response.end(), 20_000);
      if (++count % ${failEvery} === 0) {
        console.error(request.method, request.url, 'failed: the inventory service did not answer in 250 ms');
        response.statusCode = 502;
      } else if (count % 60 === 0) {
        console.log(events[(count / 60) % events.length].replace('#', process.pid + count / 60));
      }
      setTimeout(() => response.end('ok'), 20 + Math.random() * 120);
    }).listen(process.env.PORT);`;
  return { name, version, files: { 'index.js': source }, settings: { bind, ...settings } };
}

const shop = (version: string, failEvery: number) =>
  app('shop', version, '/*', failEvery, ['Order # placed, 3 items', 'Order # paid by card', 'Cart # restored']);
const api = (version: string) =>
  app('api', version, '/api/*', 450, ['Webhook # delivered', 'Invoice # sent'], { instances: 2 });

const sandbox = new Sandbox();
const browser = await launch();
const leaving = new AbortController();
try {
  const adminPort = await freePort();
  const host = await serve(sandbox, adminPort);
  const get = (path: string) => host.ask(path).catch(() => {});
  await host.deploy(shop('2.3.1', 300));
  await host.deploy(api('1.8.0'));
  await host.deploy(app('blog', '0.9.4', '/blog/*', 1e9, ['Rendered post #'], { isolation: 'inline' }));
  await host.deploy(app('reports', '3.0.2', '/reports/*', 1e9, ['Report # built']));
  await sandbox.run('pause', 'reports');
  await host.deploy(shop('2.4.0', 170), '--canary', '20');

  void (async () => {
    for (let tick = 0; tick < MAX_TICKS && !leaving.signal.aborted; tick++) {
      const swell = 1 + 0.3 * Math.sin(tick / 45) + 0.12 * Math.sin(tick / 13);
      for (const [path, share] of Object.entries({ '/cart': 7, '/api/orders': 4, '/blog/': 1 })) {
        for (let sent = Math.random(); sent < share * swell; sent++) void get(path);
      }
      await sleep(TICK);
    }
  })();

  const page = await browser.newPage({ viewport: { width: 1360, height: 860 } });
  await page.goto(`http://127.0.0.1:${adminPort}`);
  await signIn(page);
  await sleep(30_000);
  void get('/api/exports/orders.csv');
  await host.deploy(api('1.8.1'));
  await sleep(6000);
  await page.screenshot({ path: join(ROOT, 'docs/console.png') });
} finally {
  leaving.abort();
  await browser.close();
  await sandbox.close();
}
