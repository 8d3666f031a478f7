const { join } = require('node:path');
const { Readable } = require('node:stream');
const Hapi = require('@hapi/hapi');

const { RELEASE, PORT, HOST } = process.env;

function* rows() {
  for (let id = 0; id < 20_000; id++) yield `${id},${'x'.repeat(64)}\n`;
}

async function main() {
  const server = Hapi.server({ port: PORT, host: HOST });
  await server.register(require('@hapi/inert'));
  server.route([
    { method: 'GET', path: '/', handler: () => RELEASE },
    { method: 'POST', path: '/', handler: ({ payload }) => `${RELEASE} ${payload}` },
    { method: 'GET', path: '/live', handler: ({ query }) => ({ greeting: `Hello ${query.name} from ${RELEASE}` }) },
    { method: 'GET', path: '/robots.txt', handler: { file: join(__dirname, 'public/robots.txt') } },
    {
      method: 'GET',
      path: '/export.csv',
      handler: (_, h) => h.response(Readable.from(rows(), { objectMode: false })).type('text/csv'),
    },
  ]);
  await server.start();

  process.once('SIGTERM', async () => {
    await server.stop();
    console.log(`${RELEASE} has shut down`);
  });
}

main();
