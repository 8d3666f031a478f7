import { expect, test } from 'vitest';
import { isAlive } from '../support/processes.ts';
import { until } from '../support/wait.ts';
import { PLACES, startExecutive } from './places.ts';

const APP = `
  isolate.onMessage('who', () => [process.env.NAME, process.pid, globalThis.mark ??= process.env.NAME]);
  isolate.onMessage('exit', () => { console.log('last words'); process.exit(3); });
  export default { stop: () => console.log('stopped') };
`;

test.each(PLACES)('a proxy tells the true state of its app (%s)', async (place) => {
  const { load, isolates, output } = await startExecutive();
  const app = load(place, 'app', APP);
  expect(app.state).toBe('loaded');
  await expect(app.pause()).rejects.toMatchObject({ code: 'ILLEGAL_STATE' });
  expect([await app.start(), app.state]).toEqual(['main', 'running']);
  await expect(app.resume()).rejects.toMatchObject({ code: 'ILLEGAL_STATE' });
  await app.pause();
  expect(app.state).toBe('paused');
  await app.resume();
  expect([app.state, isolates.apps.length]).toEqual(['running', 1]);
  await app.destroy();
  expect([app.state, isolates.apps, output]).toEqual(['destroyed', [], ['app: stopped']]);
  await expect(app.pause()).rejects.toMatchObject({ code: 'PEER_DEAD' });
});

test('a proxy tells the true state of its isolate, also when that is killed from outside', async () => {
  const { load, isolates } = await startExecutive();
  const app = load('process', 'app', APP);
  const { isolate } = app;
  expect(isolate.state).toBe('created');
  await until('it is initialized', () => isolate.state === 'initialized');
  await app.start();
  expect([isolate.state, isolates.find(app.pid) === isolate]).toEqual(['running', true]);
  expect(() => isolate.load({ ...app.descriptor }, app.context)).toThrow('This isolate belongs to app');
  process.kill(app.pid, 'SIGKILL');
  expect(await isolate.ended).toBe('was killed by SIGKILL');
  expect([isolate.state, app.state, isolates.find(app.pid)]).toEqual(['destroyed', 'destroyed', null]);
});

test('apps in a shared isolate have one process, and each its own globals, output and end', async () => {
  const { run, output } = await startExecutive();
  const [a, b] = await Promise.all([run('guest', 'a', APP), run('guest', 'b', APP)]);
  const { pid } = a.isolate;
  expect([await a.request('who'), await b.request('who')]).toEqual([
    ['a', pid, 'a'],
    ['b', pid, 'b'],
  ]);
  a.send('exit');
  expect((await a.ended).how).toBe('exited with code 3');
  expect(await b.request('who')).toEqual(['b', pid, 'b']);
  expect(b.isolate.apps.map(({ name }) => name)).toEqual(['b']);
  await b.isolate.kill();
  expect([output, isAlive(pid)]).toEqual([['a: last words', 'b: stopped'], false]);
});

test('garbage on the link ends that isolate only', async () => {
  const { run } = await startExecutive();
  const code = `import { writeSync } from 'node:fs';
    isolate.onMessage('print', () => void writeSync(3, 'a log line, sent to the wrong descriptor\\n'));`;
  const [bad, good] = await Promise.all([run('process', 'bad', code), run('process', 'good', APP)]);
  await expect(bad.request('print', null, { timeout: 0 })).rejects.toMatchObject({ code: 'PEER_DEAD' });
  expect((await bad.ended).how).toMatch(/^was killed: The link broke/);
  expect([isAlive(bad.pid), await good.request('who')]).toEqual([false, ['good', good.pid, 'good']]);
});
