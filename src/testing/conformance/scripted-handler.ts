import { setImmediate, setTimeout } from 'node:timers/promises';
import {
  AbstractRequestHandler,
  type CompletionHandler,
  type ContentChannel,
  codeOf,
  NullContent,
  type Request,
  Response,
  type ResponseHandler,
} from '../../core/index.ts';
import { ConformanceError, REQUEST_CONTENT, RESPONSE_CONTENT, type Script, type Step } from './scenarios.ts';

/** Plays one script, and notes each rule that the server breaks meanwhile. */
export class ScriptedHandler extends AbstractRequestHandler implements ContentChannel {
  readonly #script: Script;
  readonly #problems: string[] = [];
  readonly #tasks: Promise<unknown>[] = [];
  readonly #received: Uint8Array[] = [];
  #responder: ResponseHandler | null = null;
  #response: ContentChannel = NullContent;
  #requests = 0;
  #hasActed = false;
  #isWriteUnsettled = false;
  #isCut = false;

  constructor(script: Script) {
    super();
    this.#script = script;
  }

  /** Waits for the script to end. */
  async problems(): Promise<string[]> {
    await Promise.all(this.#tasks);
    return this.#requests === 1
      ? this.#problems
      : [...this.#problems, `The handler got ${this.#requests} requests, not one.`];
  }

  handleRequest(_request: Request, responder: ResponseHandler): ContentChannel {
    this.#requests++;
    this.#responder = responder;
    this.#reach('handleRequest', null);
    return this;
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    this.#received.push(chunk);
    this.#reach('write', completion);
  }

  close(completion?: CompletionHandler | null): void {
    const { site, throws, settles } = this.#script;
    const mayBeCut = site === 'write' && (throws || settles === 'failed');
    const content = Buffer.concat(this.#received).toString();
    if (this.#isCut && !mayBeCut) this.#problems.push('The server cut request content that had not failed.');
    if (!this.#isCut && (this.#isWriteUnsettled || content !== REQUEST_CONTENT)) {
      this.#problems.push('The server closed the request content, with no onError(), before all of it had completed.');
    }
    this.#reach('close', completion);
  }

  onError(): void {
    this.#isCut = true;
  }

  #reach(site: Script['site'], completion?: CompletionHandler | null): void {
    const script = this.#script;
    // The content may come in several writes. Only the first is the site.
    if (site !== script.site || this.#hasActed) {
      completion?.completed();
      return;
    }
    this.#hasActed = true;
    this.#isWriteUnsettled = site === 'write';
    this.#take(script.before);
    let faulted: Promise<unknown> = Promise.resolve();
    if (script.isAsync) faulted = this.#later(setImmediate(), () => this.#settle(completion));
    else this.#settle(completion);
    this.#later(script.races ? setTimeout(0) : faulted.then(() => setImmediate()), () => this.#take(script.after));
    if (script.throws) throw new ConformanceError(`${site}() throws.`);
  }

  #settle(completion?: CompletionHandler | null): void {
    const { settles, throws } = this.#script;
    if (settles === 'completed') this.#isWriteUnsettled = false;
    try {
      if (settles === 'completed') completion?.completed();
      else if (settles === 'failed') completion?.failed(new ConformanceError('The completion fails.'));
    } catch (error) {
      // The kernel has failed the completion of a call that threw, and refuses a second outcome.
      if (!throws || codeOf(error) !== 'ILLEGAL_STATE') throw error;
    }
  }

  #take(steps: readonly Step[]): void {
    for (const step of steps) {
      const settled = (): void => {
        if (step === this.#script.throwingCallback) throw new ConformanceError('A completion callback throws.');
      };
      const completion = { completed: settled, failed: settled };
      try {
        if (step === 'respond') this.#response = this.#responder?.handleResponse(new Response(200)) ?? NullContent;
        else if (step === 'write') this.#response.write(Buffer.from(RESPONSE_CONTENT), completion);
        else this.#response.close(completion);
      } catch (error) {
        this.#problems.push(`The server threw at the response's "${step}" step: ${error}`);
      }
    }
  }

  #later(moment: Promise<unknown>, task: () => void): Promise<unknown> {
    const done = moment.then(task).catch((error: unknown) => this.#problems.push(String(error)));
    this.#tasks.push(done);
    return done;
  }
}
