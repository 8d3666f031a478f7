import {
  abortContent,
  type CompletionHandler,
  type ContentChannel,
  HeaderFields,
  HotberthError,
  reportFault,
  toError,
} from '../../core/index.ts';
import type { HttpRequest } from '../http-request.ts';
import type { HttpLimits } from './limits.ts';

export interface BodySource {
  pause(): void;
  resume(): void;
}

/** Reading pauses while this many writes are unsettled. A relay would have to copy any but the first. */
const MAX_UNSETTLED_WRITES = 4;

const NO_LIMITS = { maxBodySize: Infinity, bodyTimeout: Infinity };

/** Moves a request's body from the socket to the handler, no faster than the handler takes it. */
export class RequestPump implements CompletionHandler {
  readonly #source: BodySource;
  readonly #request: HttpRequest;
  readonly #channel: ContentChannel;
  readonly #isRelay: boolean;
  /** Is settled once, when the whole body has been delivered or has failed. */
  readonly #outcome: CompletionHandler;
  #limits: Pick<HttpLimits, 'maxBodySize' | 'bodyTimeout'>;
  #state: 'reading' | 'paused' | 'read' | 'ended' = 'reading';
  #unsettled = 0;
  #bytes = 0;
  #lastProgress: number;
  #unschedule: (() => void) | null = null;

  constructor(
    source: BodySource,
    request: HttpRequest,
    channel: ContentChannel,
    limits: HttpLimits,
    outcome: CompletionHandler,
  ) {
    this.#source = source;
    this.#request = request;
    this.#channel = channel;
    this.#isRelay = channel.isRelay === true;
    this.#limits = limits;
    this.#outcome = outcome;
    this.#lastProgress = request.creationTime;
  }

  /** If `isTransient`, the chunk is valid only during the call. */
  write(chunk: Buffer, isTransient: boolean): void {
    if (!this.#isOpen) return;
    this.#bytes += chunk.length;
    try {
      if (this.#bytes > this.#limits.maxBodySize) throw bodyTooLarge(this.#limits);
      this.#unsettled++;
      this.#channel.write(isTransient && !this.#isRelay ? Buffer.from(chunk) : chunk, this);
    } catch (error) {
      this.failed(toError(error));
    }
    if (this.#state !== 'reading' || !this.#isFull) return;
    this.#state = 'paused';
    this.#source.pause();
  }

  end(trailers: string[] | null): void {
    if (!this.#isOpen) return;
    this.#enter('read');
    if (trailers !== null) this.#request.trailers = HeaderFields.fromFlat(trailers);
    this.#closeIfSettled();
  }

  /** From now on the client may not be silent for long. A body that comes with its head needs no timer. */
  watchForStall(): void {
    if (this.#unschedule === null && this.#isOpen) this.#checkAfter(this.#limits.bodyTimeout);
  }

  /** For a tunnel, which may carry any amount and be silent for any time. */
  liftLimits(): void {
    this.#limits = NO_LIMITS;
    this.#unschedule?.();
  }

  completed(): void {
    if (this.#unschedule !== null) this.#lastProgress = this.#request.container.timer.now();
    this.#unsettled--;
    if (this.#state === 'read') this.#closeIfSettled();
    else if (this.#state === 'paused' && !this.#isFull) this.#enter('reading');
  }

  /** Ends the content as cut. What the client still sends is discarded. */
  failed(error: Error): void {
    if (this.#state === 'ended') return;
    const wasPaused = this.#state === 'paused';
    this.#state = 'ended';
    this.#unschedule?.();
    // First, so that the client is told of the cause and not of how the handler takes the cut.
    this.#outcome.failed(error);
    try {
      abortContent(this.#channel, error);
    } catch (thrown) {
      reportFault(`The content channel of ${this.#request} threw while it was being closed.`, thrown);
    }
    if (wasPaused) this.#source.resume();
  }

  get #isOpen(): boolean {
    return this.#state === 'reading' || this.#state === 'paused';
  }

  get #isFull(): boolean {
    return this.#unsettled >= (this.#isRelay ? 1 : MAX_UNSETTLED_WRITES);
  }

  #enter(state: 'reading' | 'read'): void {
    const wasPaused = this.#state === 'paused';
    this.#state = state;
    if (state === 'read') this.#unschedule?.();
    if (wasPaused) this.#source.resume();
  }

  #closeIfSettled(): void {
    if (this.#unsettled > 0 || this.#state !== 'read') return;
    this.#state = 'ended';
    closeRequestContent(this.#channel, this.#outcome);
  }

  #checkAfter(delay: number): void {
    const { timer } = this.#request.container;
    const { bodyTimeout } = this.#limits;
    this.#unschedule = timer.schedule(delay, () => {
      // While a write is unsettled it is the handler that is slow, not the client.
      const silence = this.#unsettled > 0 ? 0 : timer.now() - this.#lastProgress;
      if (silence < bodyTimeout) this.#checkAfter(bodyTimeout - silence);
      else this.failed(new HotberthError('BODY_STALLED', `The client sent nothing of its body for ${bodyTimeout} ms.`));
    });
  }
}

export function closeRequestContent(channel: ContentChannel, outcome: CompletionHandler): void {
  try {
    channel.close(outcome);
  } catch (error) {
    outcome.failed(toError(error));
  }
}

export function bodyTooLarge({ maxBodySize }: Pick<HttpLimits, 'maxBodySize'>): HotberthError {
  return new HotberthError('BODY_TOO_LARGE', `The request body is larger than the limit of ${maxBodySize} bytes.`);
}
