const { createServer } = require('node:http');

createServer(async (_, response) => {
  try {
    const answer = await (await fetch(process.env.CALLEE)).json();
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify(answer));
  } catch {
    response.writeHead(502).end();
  }
}).listen(process.env.PORT, '127.0.0.1');
