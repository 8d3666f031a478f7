import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { answer } from './answer.mjs';

createServer(async (request, response) => {
  try {
    const { status, chunks } = await answer(new URL(request.url, 'http://app'), request);
    response.statusCode = status;
    await pipeline(chunks, response);
  } catch {
    response.destroy();
  }
}).listen(process.env.PORT);
