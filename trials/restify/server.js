const { join } = require('node:path');
const restify = require('restify');

const { RELEASE, PORT, HOST } = process.env;
const server = restify.createServer();

server.use(restify.plugins.queryParser());
server.use(restify.plugins.bodyParser());

server.get('/', async (_, response) => {
  response.sendRaw(RELEASE);
});

server.post('/', async (request, response) => {
  response.sendRaw(`${RELEASE} ${request.body}`);
});

server.get('/live', async (request, response) => {
  response.send({ greeting: `Hello ${request.query.name} from ${RELEASE}` });
});

// As most exports are written: without waiting for 'drain'.
server.get('/export.csv', async (_, response) => {
  response.writeHead(200, { 'content-type': 'text/csv' });
  for (let id = 0; id < 20_000; id++) response.write(`${id},${'x'.repeat(64)}\n`);
  response.end();
});

server.get('/robots.txt', restify.plugins.serveStatic({ directory: join(__dirname, 'public') }));

server.listen(PORT, HOST, () => console.log(`Listening at ${server.url}`));
