const app = require('fastify')();

app.get('/', (_, reply) => reply.send({ hello: 'world' }));
app.listen({ port: process.env.PORT, host: '127.0.0.1' });
