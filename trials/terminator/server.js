import { join } from 'node:path';
import express from 'express';
import { createHttpTerminator } from 'http-terminator';

const { RELEASE, PORT, HOST } = process.env;
const app = express();

app.use(express.static(join(import.meta.dirname, 'public')));
app.get('/', (_, response) => response.send(RELEASE));
app.post('/', express.text({ limit: '1mb' }), (request, response) => response.send(`${RELEASE} ${request.body}`));
app.get('/live', ({ query }, response) => response.json({ greeting: `Hello ${query.name} from ${RELEASE}` }));

// As most exports are written: without waiting for 'drain'.
app.get('/export.csv', (_, response) => {
  response.type('csv');
  for (let id = 0; id < 20_000; id++) response.write(`${id},${'x'.repeat(64)}\n`);
  response.end();
});

const terminator = createHttpTerminator({ server: app.listen(PORT, HOST) });

process.once('SIGTERM', async () => {
  await terminator.terminate();
  console.log(`${RELEASE} has shut down`);
});
