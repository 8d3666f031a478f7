import { Readable } from 'node:stream';

function* rows() {
  for (let id = 0; id < 20_000; id++) yield `${id},${'x'.repeat(64)}\n`;
}

export default defineEventHandler((event) => {
  setResponseHeader(event, 'content-type', 'text/csv');
  return sendStream(event, Readable.from(rows()));
});
