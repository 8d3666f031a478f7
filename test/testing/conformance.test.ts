import { expect, test } from 'vitest';
import { errorResponse } from '../../src/http/public.ts';
import { AbstractServerProvider, type ContentChannel, type CurrentContainer, Request } from '../../src/index.ts';
import { type ConformanceReply, serverConformance } from '../../src/testing/public.ts';

type Defect = keyof typeof DEFECTS | null;

/** Each defect, with a scenario that must expose it and what the failure must say. */
const DEFECTS = {
  'keeps its request': ['routing fails with BINDING_NOT_FOUND', /has not called release/],
  'leaves the content open after a fault': [
    'request write fails synchronously before commit',
    /request content is not closed/,
  ],
  'hides a cut': ['request write fails asynchronously before commit', /no onError/],
  'closes without waiting': ['request write completes asynchronously', /before all of it had completed/],
  'loses content': ['request close completes synchronously', /before all of it had completed/],
  'settles no response write': ['handleRequest responds with a body at once', /not settled/],
  'commits at handleResponse': [
    'request close throws before commit',
    /Expected 500 naming ConformanceError, but got 200/,
  ],
  'replaces a committed response': ['request write throws after a response write', /Expected 200 .* but got 500/],
  'names no error': ['handleRequest throws before commit', /naming ConformanceError, but got 500 ""/],
  'answers every error with 500': ['routing fails with CONTAINER_NOT_READY', /Expected 503/],
  'never replies': ['handleRequest responds with no body later', /The request did not end/],
  'never closes': ['handleRequest responds with no body later', /close\(\) did not end/],
} as const;

/** A server with no transport at all. Without a defect it conforms, so each failure is down to its defect. */
class MemoryServer extends AbstractServerProvider {
  readonly #defect: Defect;

  constructor(container: CurrentContainer, defect: Defect) {
    super(container);
    this.#defect = defect;
  }

  start() {}

  close() {
    return this.#defect === 'never closes' ? new Promise<void>(() => {}) : undefined;
  }

  call(content: string) {
    const has = (defect: Defect) => this.#defect === defect;
    return new Promise<ConformanceReply>((resolve) => {
      const reply = has('never replies') ? () => {} : resolve;
      let isCommitted = false;
      const fail = (error) => {
        if (isCommitted && !has('replaces a committed response')) return;
        const status = has('answers every error with 500') ? 500 : errorResponse(error).status;
        reply({ status, body: has('names no error') ? '' : (error.code ?? error.name) });
      };
      const handleResponse = ({ status, error }): ContentChannel => {
        let body = '';
        if (error) fail(error);
        isCommitted = has('commits at handleResponse');
        return {
          write(chunk, completion) {
            isCommitted = true;
            body += Buffer.from(chunk);
            if (!has('settles no response write')) completion?.completed();
          },
          close(completion) {
            reply({ status, body });
            completion?.completed();
          },
        };
      };
      let request: Request | undefined;
      try {
        request = new Request(this.container, 'memory://server/');
        void this.#pump(request.connect({ handleResponse }), content, fail);
      } catch (error) {
        fail(error);
      } finally {
        if (!has('keeps its request')) request?.release();
      }
    });
  }

  async #pump(channel: ContentChannel, content: string, fail: (error: unknown) => void) {
    try {
      const chunk = Buffer.from(this.#defect === 'loses content' ? content.slice(1) : content);
      let thrown: unknown;
      const written = new Promise<void>((completed, failed) => {
        try {
          channel.write(chunk, { completed, failed });
        } catch (error) {
          thrown = error;
        }
      });
      if (this.#defect !== 'closes without waiting') await written;
      if (thrown) throw thrown;
    } catch (error) {
      fail(error);
      if (this.#defect === 'leaves the content open after a fault') return;
      if (this.#defect !== 'hides a cut') channel.onError?.(error as Error);
    }
    await new Promise<void>((completed, failed) => channel.close({ completed, failed })).catch(fail);
  }
}

const suite = (defect: Defect, timeout?: number) =>
  serverConformance({
    newServer: (container) => new MemoryServer(container, defect),
    send: (server, content) => server.call(content),
    timeout,
  });

test('the suite has 80 scenarios, each with a name of its own', () => {
  const names = suite(null).map(({ name }) => name);
  expect([names.length, new Set(names).size]).toEqual([80, 80]);
});

test('a sound server that knows no HTTP passes them all', async () => {
  for (const { run } of suite(null)) await expect(run()).resolves.toBeUndefined();
});

test.each(Object.entries(DEFECTS))('a server that %s fails', async (defect, [scenario, complaint]) => {
  const exposing = suite(defect as Defect, 250).find(({ name }) => name === scenario);
  await expect(exposing?.run()).rejects.toThrow(complaint);
});
