import { expect, test } from 'vitest';
import { script } from '../application/support.ts';
import { ROOT } from '../support/index.ts';

// In a process of its own, since the descriptor must stay open until that exits.
test.runIf(process.platform === 'linux')('a socket with an enlarged send buffer takes more at once', async () => {
  const source = `
    import { once } from 'node:events';
    import { connect, createServer } from 'node:net';
    import { enlargeSendBuffer } from '${ROOT}/dist/http/internals/send-buffer.js';
    import { writeAtOnce } from '${ROOT}/dist/http/internals/socket-handle.js';

    const name = '\\0hotberth-' + process.pid;
    const server = createServer({ pauseOnConnect: true }).listen(name);
    const accept = async () => {
      connect(name);
      return (await once(server, 'connection'))[0];
    };
    const [usual, enlarged] = [await accept(), await accept()];
    const wasAsked = enlargeSendBuffer(enlarged._handle.fd, 1024 * 1024);
    const taken = [usual, enlarged].map((socket) => writeAtOnce(socket, [Buffer.alloc(8 * 1024 * 1024)]));
    console.log(JSON.stringify([wasAsked, ...taken]));
    process.exit();`;
  const [wasAsked, usual, enlarged] = JSON.parse((await script(source, ROOT).succeeds()).stdout);
  expect(wasAsked).toBe(true);
  expect(usual).toBeGreaterThan(0);
  expect(enlarged).toBeGreaterThan(usual);
});
