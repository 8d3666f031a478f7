import { expect, it } from 'vitest';
import { Diagnosis } from '../../src/executive/lifecycle/diagnosis.ts';
import { ManualTimer } from '../../src/testing/public.ts';

it('an error is blamed for a crash only if it was printed just before', () => {
  const timer = new ManualTimer();
  const diagnosis = new Diagnosis(timer);
  diagnosis.addLine('Error: no luck');
  diagnosis.addLine('    at run (/srv/app/index.js:1:1)');
  expect(diagnosis.lastError).toBe('Error: no luck');
  timer.advance(60_000);
  expect(diagnosis.lastError).toBe(null);
});

it("a failed start quotes the app's frames and none of the isolate's", () => {
  const frames = [
    '/srv/app/index.js:1:1',
    '/opt/hotberth/dist/isolate.cjs:9:9',
    '/opt/hotberth/dist/isolate/agent.js:9:9',
  ];
  const error = Object.assign(new Error('no luck'), {
    stack: ['Error: no luck', ...frames.map((at) => `    at f (${at})`)].join('\n'),
  });
  const message = new Diagnosis(new ManualTimer()).explain(error);
  expect(frames.filter((frame) => message.includes(frame))).toEqual([frames[0]]);
});
