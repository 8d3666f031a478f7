import {
  abortContent,
  type ContentChannel,
  HeaderFields,
  HotberthError,
  type OptionalCompletion,
  reportFault,
  settle,
  toError,
  WriteQueue,
} from '../core/index.ts';
import { DATA_OVERHEAD, Frame, type FrameType, MAX_DATA_BYTES, QUEUED_WINDOW_BYTES, WINDOW_BYTES } from './frame.ts';
import { type FrameWriter, LARGE_BYTES } from './frame-writer.ts';
import { decodeLines } from './heads.ts';
import { decodeError, encodeError } from './remote-error.ts';

/** Stands in the queue for a chunk that has gone, and whose completion waits for credit. */
const SENT = new Uint8Array(0);

/** Credit is given back in steps of this size. */
const CREDIT_BYTES = WINDOW_BYTES / 4;

export interface StreamOwner {
  readonly writer: FrameWriter;
  forget(stream: LinkStream): void;
}

export interface WithTrailers {
  trailers?: HeaderFields | null;
}

/**
 * One end of a request on the link. It is the channel for the content going out, and feeds a sink with what comes in.
 */
export abstract class LinkStream implements ContentChannel {
  readonly id: number;
  protected readonly owner: StreamOwner;
  /** The message whose trailers are sent, and the message that is given the trailers received. */
  protected outgoing: WithTrailers | null = null;
  protected incoming: WithTrailers | null = null;
  protected sink: ContentChannel | null = null;

  #sending: 'open' | 'closing' | 'ended' = 'open';
  #isReceiving = true;
  #failure: Error | null = null;
  #credit = WINDOW_BYTES;
  #maxPiece = MAX_DATA_BYTES;
  #queue: WriteQueue | null = null;
  #sentOfHead = 0;
  #awaitsRoom = false;
  #closeCompletion: OptionalCompletion;
  #received = 0;
  #consumed = 0;
  #creditAt = CREDIT_BYTES;

  constructor(owner: StreamOwner, id: number) {
    this.owner = owner;
    this.id = id;
  }

  protected get isOver(): boolean {
    return this.#failure !== null || (this.#sending === 'ended' && !this.#isReceiving);
  }

  abstract get isRelay(): boolean;

  /** A write that uses up the credit, or fills the pipe, completes when there is more room. */
  write(chunk: Uint8Array, completion?: OptionalCompletion): void {
    if (this.#failure !== null || this.#sending !== 'open')
      return void completion?.failed(this.#failure ?? alreadyCut());
    const isSent = !this.#queue?.head && chunk.length <= this.#maxPiece && this.#maySend;
    if (isSent) this.#sendData(chunk);
    if (isSent && this.#maySend) return void completion?.completed();
    this.#queue ??= new WriteQueue(undefined);
    const overflow = this.#queue.offer(isSent ? SENT : this.isRelay ? Buffer.from(chunk) : chunk, completion ?? null);
    if (overflow === null) this.#drain();
    else {
      this.onError(overflow);
      completion?.failed(overflow);
    }
  }

  close(completion?: OptionalCompletion): void {
    if (this.#sending !== 'open') {
      completion?.completed();
      return;
    }
    this.#sending = 'closing';
    this.#closeCompletion = completion;
    this.#drain();
  }

  onError(error: Error): void {
    if (this.#sending !== 'open') return;
    this.owner.writer.text(Frame.Cut, this.id, JSON.stringify(encodeError(error)));
    this.#stopSending(error);
    this.#forgetIfDone();
  }

  /** Takes a frame of this stream. Throws if the other end breaks the protocol. */
  receive(type: FrameType, bytes: Buffer, start: number, end: number, isWhole: boolean): void {
    if (type === Frame.Data) this.#receiveData(bytes.subarray(start, end), isWhole);
    else if (type === Frame.End) {
      if (end > start && this.incoming !== null) {
        this.incoming.trailers = HeaderFields.fromFlat(decodeLines(JSON.parse(bytes.toString('utf8', start, end))));
      }
      this.#stopReceiving(null);
    } else if (type === Frame.Credit) {
      const credit = Number(bytes.toString('latin1', start, end));
      this.#credit += credit;
      this.#maxPiece = MAX_DATA_BYTES;
      if (!(credit > 0 && this.#credit <= WINDOW_BYTES)) {
        throw new HotberthError('LINK_PROTOCOL', 'Credit came over the link for content that was never sent.');
      }
      this.#drain();
    } else if (type === Frame.Cut || type === Frame.Reset) {
      const error = decodeError(JSON.parse(bytes.toString('utf8', start, end)));
      if (type === Frame.Cut) this.#stopReceiving(error);
      else this.fail(error);
    } else this.receiveHead(type, bytes.toString(type === Frame.ResponseRelayed ? 'latin1' : 'utf8', start, end));
  }

  /** Ends both directions here, and tells the other end to. */
  reset(reason: Error): void {
    if (this.isOver) return;
    this.owner.writer.text(Frame.Reset, this.id, JSON.stringify(encodeError(reason)));
    this.fail(reason);
  }

  /** Ends both directions here only. */
  fail(reason: Error): void {
    if (this.#failure !== null) return;
    this.#failure = reason;
    this.forget();
    this.failed(reason);
    this.#stopSending(reason);
    this.#stopReceiving(reason);
  }

  /** Sends at most `QUEUED_WINDOW_BYTES` until the first credit comes. The other end must call `withholdWindow`. */
  protected awaitWindow(): void {
    this.#credit = this.#maxPiece = QUEUED_WINDOW_BYTES;
  }

  /** Grants the rest of the window only when the sink has consumed half of `QUEUED_WINDOW_BYTES`. */
  protected withholdWindow(): void {
    this.#received = this.#consumed = WINDOW_BYTES - QUEUED_WINDOW_BYTES;
    this.#creditAt = WINDOW_BYTES - QUEUED_WINDOW_BYTES / 2;
  }

  /** Sets the sink, and closes it at once if the stream ended while the sink was being made. */
  protected attach(sink: ContentChannel): void {
    this.sink = sink;
    if (!this.#isReceiving) endContent(sink, this.#failure);
  }

  /** Both directions have ended. */
  protected forget(): void {
    this.owner.forget(this);
  }

  protected abstract receiveHead(type: FrameType, text: string): void;

  /** The stream has ended early. */
  protected abstract failed(reason: Error): void;

  /** The sink refused what came in. */
  protected abstract sinkFailed(error: Error): void;

  get #maySend(): boolean {
    return this.#credit > 0 && !this.#awaitsRoom;
  }

  #sendData(chunk: Uint8Array): void {
    const { writer } = this.owner;
    this.#credit -= chunk.length + DATA_OVERHEAD;
    writer.bytes(Frame.Data, this.id, chunk);
    if (chunk.length < LARGE_BYTES || writer.hasRoom) return;
    this.#awaitsRoom = true;
    writer.whenRoom(() => {
      this.#awaitsRoom = false;
      this.#drain();
    });
  }

  #drain(): void {
    for (let write = this.#queue?.head; write && this.#maySend; write = this.#queue?.head) {
      const piece = write.chunk.subarray(this.#sentOfHead, this.#sentOfHead + this.#maxPiece);
      if (write.chunk !== SENT) this.#sendData(piece);
      this.#sentOfHead += piece.length;
      if (this.#sentOfHead < write.chunk.length) continue;
      this.#sentOfHead = 0;
      this.#queue?.shift();
      settle(write.completion);
    }
    if (this.#sending !== 'closing' || this.#queue?.head) return;
    const trailers = this.outgoing?.trailers;
    this.owner.writer.text(Frame.End, this.id, trailers ? JSON.stringify(trailers.toFlat()) : '');
    this.owner.writer.flushIfFull();
    this.#stopSending(null);
    this.#forgetIfDone();
  }

  #stopSending(error: Error | null): void {
    const closeCompletion = this.#closeCompletion;
    this.#closeCompletion = null;
    this.#sending = 'ended';
    for (let write = this.#queue?.shift(); write; write = this.#queue?.shift()) settle(write.completion, error);
    settle(closeCompletion, error);
  }

  #receiveData(view: Buffer, isWhole: boolean): void {
    // A frame may begin on the last byte of credit.
    if (this.sink === null || !this.#isReceiving || this.#received + view.length >= WINDOW_BYTES + MAX_DATA_BYTES) {
      throw new HotberthError('LINK_PROTOCOL', 'Content came over the link out of turn, or beyond its window.');
    }
    const cost = view.length + (isWhole ? DATA_OVERHEAD : 0);
    this.#received += cost;
    try {
      this.sink.write(this.sink.isRelay === true ? view : Buffer.from(view), {
        completed: () => this.#consume(cost),
        failed: (error) => {
          this.#consume(cost);
          this.sinkFailed(error);
        },
      });
    } catch (error) {
      this.reset(toError(error));
    }
  }

  #consume(cost: number): void {
    this.#consumed += cost;
    if (this.#consumed < this.#creditAt || !this.#isReceiving) return;
    this.owner.writer.text(Frame.Credit, this.id, `${this.#consumed}`);
    this.#received -= this.#consumed;
    this.#consumed = 0;
    this.#creditAt = CREDIT_BYTES;
  }

  #stopReceiving(error: Error | null): void {
    if (!this.#isReceiving) return;
    if (this.sink === null && this.#failure === null) {
      throw new HotberthError('LINK_PROTOCOL', 'Content ended on the link before it began.');
    }
    this.#isReceiving = false;
    this.#forgetIfDone();
    if (this.sink !== null) endContent(this.sink, error);
  }

  #forgetIfDone(): void {
    if (this.#sending === 'ended' && !this.#isReceiving) this.forget();
  }
}

/** Never throws: one recipient's fault must not take the link, and every other request on it, down. */
export function endContent(channel: ContentChannel, error: Error | null): void {
  try {
    if (error === null) channel.close();
    else abortContent(channel, error);
  } catch (thrown) {
    reportFault('A content channel threw while it was being closed.', thrown);
  }
}

function alreadyCut(): HotberthError {
  return new HotberthError('CONTENT_CUT', 'This content has already been cut.');
}
