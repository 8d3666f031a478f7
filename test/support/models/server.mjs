import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { handle, stop } from './app.mjs';

const server = createServer(async (req, res) => {
  const left = new AbortController();
  res.on('close', () => res.writableFinished || left.abort());
  try {
    const answer = await handle({ url: new URL(req.url, 'http://app'), body: req, signal: left.signal });
    if (typeof answer === 'string') res.end(answer);
    else await pipeline(Readable.fromWeb(answer), res);
  } catch {
    res.destroy();
  }
});

process.on('SIGTERM', () => {
  stop();
  server.close(() => process.exit(0));
});

server.listen(process.env.PORT);
