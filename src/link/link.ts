import type { Duplex } from 'node:stream';
import {
  type ContentChannel,
  FixedContainer,
  HotberthError,
  IdMap,
  type Request,
  type ResponseHandler,
  respondEmpty,
  settleShapes,
  systemTimer,
  type Timer,
  toError,
} from '../core/index.ts';
import { errorResponse, httpViewOf } from '../http/index.ts';
import { readTransient } from '../http/internals/index.ts';
import { type Acceptor, CalleeStream, LinkedRequest } from './callee-stream.ts';
import { CallerStream } from './caller-stream.ts';
import { ExportedClients } from './exported-clients.ts';
import { Frame, type FrameType } from './frame.ts';
import { FrameReader } from './frame-reader.ts';
import { FrameWriter } from './frame-writer.ts';
import { decodeRequest, type RequestHead } from './heads.ts';
import { ImportedClients } from './imported-clients.ts';
import type { LinkStream, StreamOwner } from './link-stream.ts';
import { Messenger } from './messenger.ts';
import { decodeRelayedRequest } from './relayed-heads.ts';

/** Past either limit the other end is stuck or overloaded, and more requests would only wait. */
const MAX_STREAMS = 100_000;
const MAX_BACKLOG_BYTES = 256 * 1024 * 1024;

/** 16 small requests, and 16 responses. The app is usually the slower end, and must not wait for work. */
const BATCH_FRAMES = { executive: 32, isolate: 48 };

/** Stream numbers wrap here, where V8 would stop treating them as small integers. */
const STREAM_NUMBERS = 2 ** 30;

export interface LinkOptions {
  /** The executive's streams are odd and the isolate's even, so that either can open one without asking. */
  side: 'executive' | 'isolate';
  timer?: Timer;
  /** Told each time that this end begins (1) or ceases (-1) to wait for a response or a reply. */
  onWait?(change: 1 | -1): void;
  /** Told once why the link ended. */
  onClose?(reason: Error): void;
}

/** One pipe between two processes, carrying any number of requests in both directions, and messages. */
export class Link {
  readonly messenger: Messenger;
  /** Without one, requests from the other end are refused. */
  acceptor: Acceptor = { originOf: refuse, connect: refuse };

  readonly #pipe: Duplex;
  readonly #streamOwner: StreamOwner;
  readonly #streams = new IdMap<LinkStream>();
  /** Clients connect to the executive, so only it has `#exported`, and only an isolate has `#imported`. */
  readonly #exported: ExportedClients | null;
  readonly #imported: ImportedClients | null;
  readonly #onWait: LinkOptions['onWait'];
  readonly #onClose: LinkOptions['onClose'];
  #lastStream: number;
  #inFlight = 0;
  #lost = 0;
  #closeReason: Error | null = null;

  constructor(pipe: Duplex, { side, timer = systemTimer, onWait, onClose }: LinkOptions) {
    const writer = new FrameWriter(pipe, BATCH_FRAMES[side]);
    const reader = new FrameReader(this.#receive.bind(this));
    this.#pipe = pipe;
    this.#onWait = onWait;
    this.#onClose = onClose;
    this.#lastStream = side === 'executive' ? 1 : 2;
    this.#streamOwner = { writer, forget: (stream) => this.#forget(stream) };
    this.#exported = side === 'executive' ? new ExportedClients(writer) : null;
    this.#imported = side === 'isolate' ? new ImportedClients(writer) : null;
    settleShapes(() => sampleStreams(this.#streamOwner));
    this.messenger = new Messenger(writer, timer, onWait);
    readTransient(pipe, (chunk) => {
      try {
        reader.read(chunk);
      } catch (cause) {
        this.close(new HotberthError('PEER_DEAD', `The link broke: ${toError(cause).message}`, { cause }));
      }
    });
    const lost = (): void => this.close(new HotberthError('PEER_DEAD', 'The process at the other end has ended.'));
    pipe.on('error', lost).on('end', lost).on('close', lost);
  }

  /** How many requests from this end are under way. */
  get inFlight(): number {
    return this.#inFlight;
  }

  get requests(): Request[] {
    return this.#streams.values().flatMap((stream) => (stream instanceof CallerStream ? stream.request : []));
  }

  /** How many requests from this end were under way when the link closed. */
  get lost(): number {
    return this.#lost;
  }

  get isOpen(): boolean {
    return this.#closeReason === null;
  }

  checkOpen(): void {
    if (this.#closeReason !== null) throw this.#closeReason;
  }

  /** Has the other end handle `request`. It is answered with 502 if that end dies first. */
  forward(request: Request, responseHandler: ResponseHandler, origin = 0): ContentChannel | null {
    const isFull = this.#streams.size >= MAX_STREAMS || this.#streamOwner.writer.backlog > MAX_BACKLOG_BYTES;
    if (this.#closeReason !== null || isFull) {
      const reason = this.#closeReason ?? new HotberthError('OVERLOADED', 'Too many requests wait for this process.');
      respondEmpty(responseHandler, errorResponse(reason));
      return null;
    }
    do this.#lastStream = ((this.#lastStream + 1) % STREAM_NUMBERS) + 1;
    while (this.#streams.has(this.#lastStream));
    const stream = new CallerStream(this.#streamOwner, this.#lastStream, request, responseHandler);
    this.#streams.set(stream.id, stream);
    this.#inFlight++;
    this.#onWait?.(1);
    stream.open(origin, this.#exported?.register(httpViewOf(request), request.uri) ?? 0);
    return stream;
  }

  /** The request that this end has forwarded as `stream`, while it is under way. */
  requestOn(stream: number): Request | null {
    const found = this.#streams.get(stream);
    return found instanceof CallerStream ? found.request : null;
  }

  /** The inverse of `requestOn`: the stream on which `request` came in, while that is under way, or else 0. */
  streamOf(request: Request): number {
    const stream = request instanceof LinkedRequest ? this.#streams.get(request.stream) : undefined;
    return stream?.id ?? 0;
  }

  /** Ends every request under way, at both ends. The link stays open. */
  resetAll(reason: Error): void {
    for (const stream of this.#streams.values()) stream.reset(reason);
  }

  /** Writes what is batched now, for a process that is about to exit. */
  flush(): void {
    this.#streamOwner.writer.flush();
  }

  close(reason: Error): void {
    if (this.#closeReason !== null) return;
    this.#closeReason = reason;
    this.#lost = this.#inFlight;
    this.#pipe.destroy();
    this.#onClose?.(reason);
    this.messenger.close(reason);
    for (const stream of this.#streams.values()) stream.fail(reason);
    (this.#exported ?? this.#imported)?.close();
  }

  #receive(type: FrameType, id: number, bytes: Buffer, start: number, end: number, isWhole: boolean): void {
    if (this.#closeReason !== null) return;
    // What is deserialized may be a view of these bytes.
    if (type === Frame.Message) this.messenger.deliver(Buffer.from(bytes.subarray(start, end)));
    else if (type >= Frame.Client)
      (this.#exported ?? this.#imported)?.receive(type, id, bytes.toString('utf8', start, end));
    else if (type === Frame.Open) this.#accept(id, decodeRequest(JSON.parse(bytes.toString('utf8', start, end))));
    else if (type === Frame.OpenRelayed)
      this.#accept(id, decodeRelayedRequest(bytes.toString('latin1', start, end), this.#imported));
    // A stream that is unknown has been reset, and the other end did not know yet.
    else this.#streams.get(id)?.receive(type, bytes, start, end, isWhole);
  }

  #accept(id: number, head: RequestHead): void {
    if (id % 2 === this.#lastStream % 2 || this.#streams.has(id) || this.#streams.size > 2 * MAX_STREAMS)
      throw new HotberthError('LINK_PROTOCOL', `The other end may not open stream ${id}.`);
    const stream = new CalleeStream(this.#streamOwner, id);
    this.#streams.set(id, stream);
    stream.accept(head, this.#imported?.find(head.client) ?? null, this.acceptor);
  }

  #forget(stream: LinkStream): void {
    if (!this.#streams.delete(stream.id) || !(stream instanceof CallerStream)) return;
    this.#inFlight--;
    this.#onWait?.(-1);
  }
}

function sampleStreams(owner: StreamOwner): LinkStream {
  const request = new LinkedRequest(new FixedContainer(systemTimer), 'http://localhost/');
  return new CallerStream(owner, 0, request, new CalleeStream(owner, 0));
}

function refuse(): never {
  throw new HotberthError('APP_UNAVAILABLE', 'This end of the link takes no requests yet.');
}
