import { setImmediate } from 'node:timers/promises';
import { afterEach, beforeEach, expect } from 'vitest';
import type { CompletionHandler, ContentChannel } from '../../src/core/content/channel.ts';
import { AbstractRequestHandler, type RequestHandler, type ResponseHandler } from '../../src/core/handler.ts';
import { onFault } from '../../src/core/report.ts';
import { Request } from '../../src/core/request.ts';
import type { Response } from '../../src/core/response.ts';
import { ManualTimer, TestDriver } from '../../src/testing/public.ts';

export const bytes = (text: string) => Buffer.from(text);
export const decode = (chunk: Uint8Array | null) => chunk && Buffer.from(chunk).toString();
export const coded = (code: string) => expect.objectContaining({ code });
export const boom = new Error('boom');

export function explode(): never {
  throw boom;
}

/** Lets everything that is ready run, to show that something has not happened. */
export const turn = () => setImmediate();

export async function isPending(promise: PromiseLike<unknown>) {
  const settled = () => false;
  return Promise.race([promise.then(settled, settled), turn().then(() => true)]);
}

/** Records every call, so that `outcomes` also shows a second one. */
export class Completion implements CompletionHandler {
  outcomes: ('completed' | Error)[] = [];

  completed() {
    this.outcomes.push('completed');
  }

  failed(error: Error) {
    this.outcomes.push(error);
  }
}

/** A recipient that records what it gets. A `manual` one leaves its completions for the test to settle. */
export class Sink implements ContentChannel, ResponseHandler {
  events: (string | Error)[] = [];
  responses: Response[] = [];
  pending: CompletionHandler[] = [];
  readonly #manual: boolean;

  constructor(mode?: 'manual') {
    this.#manual = mode === 'manual';
  }

  get statuses() {
    return this.responses.map((response) => response.status);
  }

  handleResponse(response: Response): ContentChannel | null {
    this.responses.push(response);
    return this;
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null) {
    this.#record(Buffer.from(chunk).toString(), completion);
  }

  close(completion?: CompletionHandler | null) {
    this.#record('<close>', completion);
  }

  onError(error: Error) {
    this.events.push(error);
  }

  /** Takes the oldest unsettled completion. */
  next() {
    const completion = this.pending.shift();
    if (completion === undefined) throw new Error('No completion is pending.');
    return completion;
  }

  #record(event: string, completion?: CompletionHandler | null) {
    this.events.push(event);
    if (this.#manual && completion) this.pending.push(completion);
    else completion?.completed();
  }
}

/** Keeps the requests that it gets, and by default leaves them unanswered. */
export class Handler extends AbstractRequestHandler {
  calls: { request: Request; responder: ResponseHandler }[] = [];
  destroyed = 0;
  readonly #handle: RequestHandler['handleRequest'];

  constructor(handle: RequestHandler['handleRequest'] = () => null) {
    super();
    this.#handle = handle;
  }

  get last() {
    const call = this.calls.at(-1);
    if (call === undefined) throw new Error('The handler was not called.');
    return call;
  }

  handleRequest(request: Request, responder: ResponseHandler) {
    this.calls.push({ request, responder });
    return this.#handle(request, responder);
  }

  protected override destroy() {
    this.destroyed++;
  }
}

/** Collects reported faults. A test fails if it leaves one that it has not taken. */
export function useFaults() {
  const faults: { message: string; error: unknown }[] = [];
  beforeEach(() => onFault((message, error) => faults.push({ message, error })));
  afterEach(() => {
    expect(faults.splice(0)).toEqual([]);
  });
  return () => faults.splice(0);
}

/** Gives each test a fresh kernel on a manual timer, and ends the test with the leak check. */
export function useKernel() {
  const kernel = {
    driver: undefined as unknown as TestDriver,
    timer: new ManualTimer(),
    takeFaults: useFaults(),

    /** Activates a container in which these handlers take every server and client request. */
    serve<H extends RequestHandler>(server: H, client?: RequestHandler) {
      const builder = kernel.driver.newContainerBuilder();
      builder.serverBindings().bind('*://*/*', server);
      if (client) builder.clientBindings().bind('*://*/*', client);
      kernel.driver.activateContainer(builder);
      return server;
    },

    request: (uri = 'http://host/') => new Request(kernel.driver, uri),
    connect: (recipient: ResponseHandler, uri = 'http://host/') => kernel.driver.connectRequest(uri, recipient),
  };
  beforeEach(async () => {
    kernel.timer = new ManualTimer(1000);
    kernel.driver = await TestDriver.start({ timer: kernel.timer });
  });
  afterEach(async () => {
    await kernel.driver.close();
    expect(kernel.timer.pending).toBe(0);
  });
  return kernel;
}
