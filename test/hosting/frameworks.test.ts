import { join } from 'node:path';
import { expect } from 'vitest';
import { matrix, ROOT, sharing, startLoad, test } from '../support/index.ts';

const HONO = `
  import { Hono } from 'hono';
  const app = new Hono();
  app.get('/', (c) => c.text('VERSION'));
  app.post('/', async (c) => c.text('VERSION ' + (await c.req.text())));
`;

const FRAMEWORKS = [
  {
    name: 'Express',
    model: 'server',
    dependencies: ['express'],
    entry: 'server.js',
    source: `
      const express = require('express');
      const app = express();
      app.get('/', (req, res) => res.send('VERSION'));
      app.post('/', express.text(), (req, res) => res.send('VERSION ' + req.body));
      app.listen(3000);
    `,
  },
  {
    name: 'Fastify',
    model: 'server',
    dependencies: ['fastify'],
    entry: 'server.mjs',
    source: `
      import Fastify from 'fastify';
      const app = Fastify();
      app.get('/', async () => 'VERSION');
      app.post('/', async (request) => 'VERSION ' + request.body);
      process.once('SIGTERM', () => app.close());
      await app.listen({ port: 3000 });
    `,
  },
  {
    name: 'Koa',
    model: 'server',
    dependencies: ['koa'],
    entry: 'app.js',
    source: `
      const Koa = require('koa');
      const { text } = require('node:stream/consumers');
      const app = new Koa();
      app.use(async (ctx) => { ctx.body = ctx.method === 'POST' ? 'VERSION ' + (await text(ctx.req)) : 'VERSION'; });
      app.listen(process.env.PORT);
    `,
  },
  { name: 'Hono', model: 'fetch', dependencies: ['hono'], entry: 'index.mjs', source: `${HONO} export default app;` },
  {
    name: 'Hono on @hono/node-server',
    model: 'server',
    dependencies: ['hono', '@hono/node-server'],
    entry: 'index.mjs',
    source: `import { serve } from '@hono/node-server'; ${HONO} serve(app);`,
  },
];

const ISOLATIONS = ['process', 'inline'];

const SETUPS = FRAMEWORKS.flatMap((framework) => ISOLATIONS.map((isolation) => ({ ...framework, isolation })));

matrix(
  test,
  SETUPS,
  ({ name, isolation }) => name === 'Express' && isolation === 'process',
)(
  '$name in $isolation isolation is redeployed and rolled back under load with no failed request',
  async (framework, { host, sandbox }) => {
    const { model, dependencies, entry, source, isolation } = framework;
    const deploy = (version) =>
      host.deploy({ dependencies, settings: { isolation }, files: { [entry]: source.replaceAll('VERSION', version) } });
    await deploy('v1');
    expect((await host.app()).model).toBe(model);
    const load = startLoad(host.port);
    await load.reaches('v1');

    for (const version of ['v2', 'v3']) {
      await deploy(version);
      await load.reaches(version);
    }
    await sandbox.run('rollback');
    await load.reaches('v2');

    expect(await load.stop()).toEqual({ failures: [], versions: ['v1', 'v2', 'v3'], connections: 20 });
  },
);

sharing.for(['Express', 'Fastify', 'Hono'].flatMap((name) => ISOLATIONS.map((isolation) => ({ name, isolation }))))(
  'the $name example runs in $isolation isolation with dependencies from a parent folder',
  async ({ name, isolation }, { host, sandbox }) => {
    await sandbox.run('deploy', join(ROOT, 'examples', name.toLowerCase()), '--isolation', isolation);
    const greet = (body) =>
      host.ask('/greetings', { method: 'POST', headers: { 'content-type': 'application/json' }, body });

    expect(await host.text()).toContain(`Hello from ${name}`);
    expect(await greet('{"name":"Zoë"}')).toMatchObject({ status: 201, body: '{"greeting":"Hello, Zoë"}' });
    expect((await greet('{}')).status).toBe(400);
  },
);
