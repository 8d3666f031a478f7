import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import { ROOT, type Sandbox, test } from '../support/index.ts';

async function start(sandbox: Sandbox) {
  sandbox.env.PORT = '0';
  const command = sandbox.start('run', join(ROOT, 'examples/key-value'));
  const port = Number((await command.prints(/Listening on port (\d+)/))[1]);
  return { command, dial: () => connect(port, '127.0.0.1') };
}

test('answers pipelined lines in order, each on the container that is active at its turn', async ({ sandbox }) => {
  const { dial } = await start(sandbox);
  const talk = [
    ['SET a café au lait', '200'],
    ['FREEZE', '200'],
    ['SET a tea', '403 The store is frozen.'],
    ['get a', '200 café au lait'],
    ['THAW', '200'],
    ['SET a tea', '200'],
    ['GET b', '404'],
    ['DANCE', '404 BINDING_NOT_FOUND'],
    ['../x', '400 Send COMMAND or COMMAND text.'],
  ];
  const answers = await text(dial().end(talk.map(([line]) => `${line}\r\n`).join('')));
  expect(answers).toBe(talk.map(([, answer]) => `${answer}\n`).join(''));
});

test('refuses an overlong line, ignores a cut one, and outlives a reset', async ({ sandbox }) => {
  const { dial } = await start(sandbox);
  expect(await text(dial().end(`SET a ${'x'.repeat(200_000)}\n`))).toBe('413 The line is too long.\n');
  expect(await text(dial().end('SET a cu'))).toBe('');
  const rude = dial();
  await new Promise((resolve) => rude.write('GET a\n', resolve));
  rude.resetAndDestroy();
  expect(await text(dial().end('GET a\n'))).toBe('404\n');
});

test('closes idle connections on SIGTERM, and exits with 0', async ({ sandbox }) => {
  const { command, dial } = await start(sandbox);
  const socket = dial();
  const lines = createInterface({ input: socket })[Symbol.asyncIterator]();
  socket.write('GET a\n');
  expect((await lines.next()).value).toBe('404');
  expect((await command.kill('SIGTERM')).code).toBe(0);
  expect((await lines.next()).done).toBe(true);
});
