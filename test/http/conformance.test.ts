import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, test } from 'vitest';
import { HttpServer } from '../../src/http/public.ts';
import { serverConformance } from '../../src/testing/public.ts';
import { askHttp2, certify, connectHttp2, has } from '../support/tls.ts';

/** Two chunks, so that a fault at the first write leaves content that is never delivered. */
async function* inPieces(content: string) {
  yield Buffer.from(content.slice(0, 5));
  yield Buffer.from(content.slice(5));
}

describe.each([
  ['a body of known length', (content: string) => content],
  ['a chunked body', inPieces],
])('HttpServer, given %s', (_, encode) => {
  const cases = serverConformance({
    newServer: (container) => new HttpServer(container, { port: 0 }),
    async send(server, content) {
      const response = await fetch(server.url, { method: 'POST', body: encode(content), duplex: 'half' });
      return { status: response.status, body: await response.text() };
    },
    timeout: 30_000,
  });
  for (const { name, run } of cases) test(`conforms when ${name}`, run);
});

describe.runIf(has('openssl'))('HttpServer, over HTTP/2', () => {
  const dir = mkdtempSync(join(tmpdir(), 'hb-'));
  afterAll(() => rmSync(dir, { recursive: true }));
  let pair: ReturnType<typeof certify> | undefined;
  const cases = serverConformance({
    newServer(container) {
      pair ??= certify(dir, 'localhost');
      return new HttpServer(container, { certificates: [{ cert: pair.cert, key: pair.key }] });
    },
    send: (server, content) => askHttp2(connectHttp2(server.port), {}, content),
    timeout: 30_000,
  });
  for (const { name, run } of cases) test(`conforms when ${name}`, run);
});
