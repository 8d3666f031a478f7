const { createServer } = require('node:http');

createServer(async (_, response) => {
  const answer = await (await fetch(process.env.CALLEE)).json();
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify(answer));
}).listen(process.env.PORT, '127.0.0.1');
