import { describe, expect, test } from 'vitest';
import { until } from '../support/wait.ts';
import { PLACES, startExecutive } from './places.ts';

const APP = `
  const heard = [];
  isolate.onMessage('note', (value) => void heard.push(value));
  isolate.onMessage('heard', () => heard);
  isolate.onMessage('fail', () => { throw Object.assign(new Error('no', { cause: new Error('why') }), { code: 'NO' }); });
  isolate.onMessage('hang', () => new Promise(() => {}));
  isolate.onMessage('tell', (value) => isolate.send('news', value));
  isolate.onMessage('ask', (type) => isolate.request(type, 20, { timeout: type === 'hang' ? 20 : 0 }).then(
    (value) => ({ value }), ({ code, cause }) => ({ code, cause: cause?.message })));
  isolate.on('generation', () => { throw new Error('a bad listener'); });
  for (const type of ['generation', 'memoryPressure']) isolate.on(type, (event) => heard.push(event));
`;

describe.each(PLACES)('messages of an app (%s)', (place) => {
  test('go both ways, as copies, and are answered with Success, Data or Failure', async () => {
    const { run, isolates } = await startExecutive();
    const app = await run(place, 'app', APP);
    const value = { when: new Date(0), tags: new Map([['a', 1n]]) };
    app.send('note', value);
    value.tags.clear();
    expect(await app.request('note', 2)).toBeUndefined();
    expect(await app.request('heard')).toEqual([{ when: new Date(0), tags: new Map([['a', 1n]]) }, 2]);
    await expect(app.request('fail')).rejects.toMatchObject({ code: 'NO', message: 'no', cause: { message: 'why' } });

    const news = new Promise((heard) => isolates.onMessage('news', (text, sender) => heard([text, sender.name])));
    isolates.onMessage('success', () => {});
    isolates.onMessage('data', (number: number) => number + 1);
    isolates.onMessage('hang', () => new Promise(() => {}));
    isolates.onMessage('failure', () => {
      throw Object.assign(new Error('no', { cause: new Error('why') }), { code: 'NO' });
    });
    app.send('tell', 'hello');
    expect(await news).toEqual(['hello', 'app']);
    expect(await app.request('ask', 'success')).toEqual({ value: undefined });
    expect(await app.request('ask', 'data')).toEqual({ value: 21 });
    expect(await app.request('ask', 'failure')).toEqual({ code: 'NO', cause: 'why' });
    expect(await app.request('ask', 'hang')).toEqual({ code: 'TIMEOUT' });
    expect(await app.request('ask', 'unknown')).toEqual({ code: 'NO_HANDLER' });
  });

  test('fail differently for a timeout, no handler, a full queue and a dead peer', async () => {
    const app = await (await startExecutive()).run(place, 'app', APP);
    const codeOf = (type, timeout = 0) => app.request(type, null, { timeout }).catch(({ code }) => code);
    expect(await codeOf('hang', 20)).toBe('TIMEOUT');
    expect(await codeOf('hotberth/pause-app')).toBe('NO_HANDLER');
    const waiting = Array.from({ length: 10_000 }, () => codeOf('hang'));
    expect(await codeOf('hang')).toBe('QUEUE_FULL');
    await app.destroy(true);
    expect(await waiting[0]).toBe('PEER_DEAD');
    expect(await codeOf('heard')).toBe('PEER_DEAD');
  });

  test('include system events, of which a listener that throws costs the others nothing', async () => {
    const { run, output } = await startExecutive();
    const app = await run(place, 'app', APP);
    const events = [
      { type: 'memoryPressure', used: 9, limit: 10 },
      { type: 'generation', generation: 7 },
    ] as const;
    for (const event of events) app.notify(event);
    await expect.poll(() => app.request('heard'), { timeout: 30_000 }).toEqual(events);
    await until('the fault is in its log', () => output.some((line) => line.includes('a bad listener')));
  });
});
