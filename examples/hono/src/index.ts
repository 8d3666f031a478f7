import { Hono } from 'hono';

interface GreetingRequest {
  name?: unknown;
}

const app = new Hono();

app.get('/', (c) => c.text('Hello from Hono\n'));

app.post('/greetings', async (c) => {
  const body = await c.req.json<GreetingRequest | null>().catch(() => null);
  if (typeof body?.name !== 'string') return c.json({ error: 'name must be a string' }, 400);
  return c.json({ greeting: `Hello, ${body.name}` }, 201);
});

export default app;
