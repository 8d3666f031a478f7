import type { Readable } from 'node:stream';
import { abortContent, type CompletionHandler, type ContentChannel } from '../../core/content/channel.ts';
import { HotberthError, toError } from '../../core/errors.ts';
import { HeaderFields } from '../../core/header-fields.ts';
import { reportFault } from '../../core/report.ts';
import type { HttpRequest } from '../http-request.ts';
import type { HttpLimits } from './limits.ts';

export interface BodySource extends Readable {
  readonly rawTrailers: string[];
  /** Once it has ended: whether all of it came. */
  readonly complete: boolean;
}

/** Reading pauses while this many writes are unsettled. A chunk from the socket is at most 64 KiB. */
const MAX_UNSETTLED_WRITES = 4;

/** Moves a request's body from the socket to the handler, no faster than the handler takes it. */
export class RequestPump implements CompletionHandler {
  readonly #source: BodySource;
  readonly #request: HttpRequest;
  readonly #channel: ContentChannel;
  readonly #limits: HttpLimits;
  /** Told once how the whole of it went. */
  readonly #outcome: CompletionHandler;
  #state: 'reading' | 'read' | 'ended' = 'reading';
  #unsettled = 0;
  #bytes = 0;
  #lastProgress: number;
  #unschedule: () => void = () => {};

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
    this.#limits = limits;
    this.#outcome = outcome;
    this.#lastProgress = request.creationTime;
    source.on('data', (chunk: Buffer) => this.#write(chunk));
    source.on('end', () => this.#end());
    // If the response is out before anything has been read, node:http drops the body and still reports its end.
    source.read(0);
    this.#watchForStall(limits.bodyTimeout);
  }

  completed(): void {
    this.#lastProgress = this.#request.container.timer.now();
    this.#unsettled--;
    if (this.#state === 'read') this.#closeIfSettled();
    else if (this.#unsettled < MAX_UNSETTLED_WRITES) this.#source.resume();
  }

  /** Ends the content as cut. What the client still sends is discarded. */
  failed(error: Error): void {
    if (this.#state === 'ended') return;
    this.#state = 'ended';
    this.#unschedule();
    this.#source.resume();
    // First, so that the client is told of the cause and not of how the handler takes the cut.
    this.#outcome.failed(error);
    try {
      abortContent(this.#channel, error);
    } catch (thrown) {
      reportFault(`The content channel of ${this.#request} threw while it was being closed.`, thrown);
    }
  }

  #write(chunk: Buffer): void {
    if (this.#state !== 'reading') return;
    this.#bytes += chunk.length;
    try {
      if (this.#bytes > this.#limits.maxBodySize) throw bodyTooLarge(this.#limits);
      if (++this.#unsettled >= MAX_UNSETTLED_WRITES) this.#source.pause();
      this.#channel.write(chunk, this);
    } catch (error) {
      this.failed(toError(error));
    }
  }

  #end(): void {
    if (this.#state !== 'reading') return;
    if (!this.#source.complete) return void this.failed(new HotberthError('CANCELLED', 'The client left in mid-body.'));
    this.#state = 'read';
    this.#unschedule();
    if (this.#source.rawTrailers.length > 0) this.#request.trailers = HeaderFields.fromFlat(this.#source.rawTrailers);
    this.#closeIfSettled();
  }

  #closeIfSettled(): void {
    if (this.#unsettled > 0) return;
    this.#state = 'ended';
    closeRequestContent(this.#channel, this.#outcome);
  }

  #watchForStall(delay: number): void {
    const { timer } = this.#request.container;
    const { bodyTimeout } = this.#limits;
    this.#unschedule = timer.schedule(delay, () => {
      // While a write is unsettled it is the handler that is slow, not the client.
      const silence = this.#unsettled > 0 ? 0 : timer.now() - this.#lastProgress;
      if (silence < bodyTimeout) this.#watchForStall(bodyTimeout - silence);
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

export function bodyTooLarge({ maxBodySize }: HttpLimits): HotberthError {
  return new HotberthError('BODY_TOO_LARGE', `The request body is larger than the limit of ${maxBodySize} bytes.`);
}
