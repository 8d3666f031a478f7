import {
  abortContent,
  type CompletionHandler,
  type ContentChannel,
  type IdMap,
  NullContent,
  once,
  type Request,
  type Response,
  type ResponseHandler,
  respondEmpty,
} from '../../core/index.ts';
import { errorResponse } from '../../http/index.ts';

/**
 * One request to an inline app. A dead process answers for its requests by closing its link; an inline app that ends
 * answers nothing, so this stands between it and the caller and can settle everything in its place.
 */
export class InlineCall implements ResponseHandler, ContentChannel {
  readonly request: Request;
  readonly #id: number;
  readonly #recipient: ResponseHandler;
  readonly #calls: IdMap<InlineCall>;
  #intake: Intake | null = null;
  #content: ContentChannel | null = null;
  #isAnswered = false;
  #cutReason: Error | null = null;

  constructor(id: number, request: Request, recipient: ResponseHandler, calls: IdMap<InlineCall>) {
    this.request = request;
    this.#recipient = recipient;
    this.#id = id;
    this.#calls = calls;
    calls.set(id, this);
  }

  get isRelay(): boolean {
    return this.#content?.isRelay === true;
  }

  /** Takes the app's channel for the request content, and gives the one to write to. */
  guard(channel: ContentChannel | null): ContentChannel | null {
    // What is no channel at all is the kernel's to refuse.
    if (typeof channel?.write !== 'function') return channel;
    if (this.#cutReason !== null) return null;
    this.#intake = new Intake(channel, () => this.#leaveIfDone());
    this.#calls.set(this.#id, this);
    return this.#intake;
  }

  handleResponse(response: Response): ContentChannel {
    if (this.#cutReason !== null) return this;
    if (this.#content !== null) return NullContent;
    this.#content = this.#recipient.handleResponse(response) ?? NullContent;
    return this;
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    if (this.#cutReason === null) this.#content?.write(chunk, completion);
    else completion?.failed(this.#cutReason);
  }

  close(completion?: CompletionHandler | null): void {
    this.#isAnswered = true;
    this.#leaveIfDone();
    if (this.#cutReason === null) this.#content?.close(completion);
    else completion?.completed();
  }

  onError(error: Error): void {
    if (this.#cutReason === null) this.#content?.onError?.(error);
  }

  cut(reason: Error): void {
    if (this.#cutReason !== null) return;
    this.#cutReason = reason;
    this.#calls.delete(this.#id);
    if (this.#content === null) respondEmpty(this.#recipient, errorResponse(reason));
    else if (!this.#isAnswered) abortContent(this.#content, reason);
    this.request.cancel(reason);
    this.#intake?.sever(reason);
  }

  #leaveIfDone(): void {
    if (this.#isAnswered && (this.#intake?.isDone ?? true)) this.#calls.delete(this.#id);
  }
}

/** Passes the request content on to the app, until it is severed. */
class Intake implements ContentChannel {
  readonly #unsettled = new Set<CompletionHandler>();
  readonly #settled: () => void;
  #target: ContentChannel;
  #isClosed = false;

  constructor(target: ContentChannel, settled: () => void) {
    this.#target = target;
    this.#settled = settled;
  }

  get isRelay(): boolean {
    return this.#target.isRelay === true;
  }

  get isDone(): boolean {
    return this.#isClosed && this.#unsettled.size === 0;
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    this.#pass((watched) => this.#target.write(chunk, watched), completion);
  }

  close(completion?: CompletionHandler | null): void {
    this.#isClosed = true;
    this.#pass((watched) => this.#target.close(watched), completion);
  }

  onError(error: Error): void {
    this.#target.onError?.(error);
  }

  sever(reason: Error): void {
    const target = this.#target;
    this.#target = NullContent;
    for (const completion of [...this.#unsettled]) completion.completed();
    try {
      if (!this.#isClosed) abortContent(target, reason);
    } catch {
      // The app has ended; what it throws no longer matters.
    }
  }

  #pass(call: (watched: CompletionHandler) => void, completion: CompletionHandler | null | undefined): void {
    const leave = (): void => {
      this.#unsettled.delete(watched);
      this.#settled();
    };
    const watched: CompletionHandler = once({
      completed(): void {
        leave();
        completion?.completed();
      },
      failed(error: Error): void {
        leave();
        completion?.failed(error);
      },
    });
    this.#unsettled.add(watched);
    try {
      call(watched);
    } catch (error) {
      leave();
      throw error;
    }
  }
}
