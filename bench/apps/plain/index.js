const { createServer } = require('node:http');

const LARGE = Buffer.alloc(2 ** 20, 'x');

createServer((request, response) => {
  if (request.url === '/download') return response.end(LARGE);
  if (request.url === '/upload') return request.resume().on('end', () => response.end('ok'));
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify({ hello: 'world' }));
}).listen({ port: process.env.PORT, host: '127.0.0.1', backlog: 4096 }).keepAliveTimeout = 75_000;
