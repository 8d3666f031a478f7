import Fastify from 'fastify';

const app = Fastify({ logger: true });

app.get('/', async () => 'Hello from Fastify\n');

const body = { type: 'object', required: ['name'], properties: { name: { type: 'string' } } };

app.post('/greetings', { schema: { body } }, async (request, reply) => {
  reply.code(201);
  return { greeting: `Hello, ${request.body.name}` };
});

process.once('SIGTERM', () => app.close());

await app.listen({ port: Number(process.env.PORT ?? 3000) });
