import fc from 'fast-check';
import { expect } from 'vitest';
import { type AppOptions, LONG, RawClient, test } from '../support/index.ts';
import { runs } from './runs.ts';
import { ANY_SIZE, APPS, contentOf, converse, exchanges, named } from './traffic.ts';

const ISOLATIONS = { a: 'process', b: 'inline' };

/** Answers as `createApp` does, but with a 500 if the request's content is not its own. */
function release(name: (typeof APPS)[number], version: number): AppOptions {
  const source = `
    import { createServer } from 'node:http';
    const contentOf = ${contentOf};
    createServer(async (request, response) => {
      const { size = 0, isChunked } = JSON.parse(request.headers.answer ?? '{}');
      const id = request.url.slice(1);
      const owner = '${name} ${version} ' + id;
      let content = '';
      for await (const text of request.setEncoding('latin1')) content += text;
      const status = content === contentOf(id, content.length) ? 200 : 500;
      response.writeHead(status, { Owner: owner, ...(!isChunked && { 'Content-Length': size }) });
      response.addTrailers({ Owner: owner });
      response.end(contentOf(owner, size), 'latin1');
    }).listen(process.env.PORT);
  `;
  const settings = { bind: `http://${name}/*`, isolation: ISOLATIONS[name] };
  return { name, version: `1.0.${version}`, settings, files: { 'index.mjs': source } };
}

test(
  'connections to a real host outlast deploys of two apps, and each request is served by one version',
  LONG,
  async ({ host }) => {
    const active = { a: 0, b: 0 };
    for (const app of APPS) await host.deploy(release(app, 0));
    const lists = fc.sample(fc.array(exchanges(ANY_SIZE), { minLength: 4, maxLength: 8 }), { ...runs(1), numRuns: 40 });
    let isDeploying = true;

    const conversations = [0, 1, 2].map(async (number) => {
      const client = new RawClient(host.port);
      const last = { a: 0, b: 0 };
      for (let round = number, isLast = false; !isLast; round += 3) {
        isLast = !isDeploying;
        const list = named(round, lists[round % lists.length] ?? []);
        const oldest = { ...active };
        const versions = await converse(client, list);
        for (const [at, { id, app }] of list.entries()) {
          expect(versions[at], id).toBeGreaterThanOrEqual(Math.max(last[app], oldest[app]));
          last[app] = versions[at] as number;
        }
      }
      return client;
    });

    // This one holds half a body, and so the first version, while the app is replaced under it.
    const held = new RawClient(host.port);
    const content = contentOf('held', 1000);
    held.write('PUT /held HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 1000\r\n\r\n');
    expect((await held.head()).status).toBe(100);
    held.write(content.slice(0, 500));

    const deploys = async () => {
      for (const app of ['a', 'b', 'a'] as const) {
        await host.deploy(release(app, active[app] + 1));
        active[app]++;
      }
    };
    const deployed = deploys().finally(() => {
      isDeploying = false;
    });
    const [clients] = await Promise.all([Promise.all(conversations), deployed]);

    held.write(`${content.slice(500)}GET /next HTTP/1.1\r\nHost: a\r\n\r\n`);
    for (const owner of ['a 0 held', 'a 2 next'])
      expect(await held.response()).toMatchObject({
        status: 200,
        headers: expect.arrayContaining([`Owner: ${owner}`]),
      });
    // With every connection still open, only the host and the newest process are left.
    expect(await host.settledPids()).toHaveLength(2);
    for (const client of [held, ...clients]) client.close();
  },
);
