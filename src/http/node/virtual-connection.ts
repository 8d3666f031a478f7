import { abortContent, type CompletionHandler, type ContentChannel, NullContent } from '../../core/content/channel.ts';
import { HotberthError, toError } from '../../core/errors.ts';
import { type ResponseHandler, respondEmpty } from '../../core/handler.ts';
import { HeaderFields } from '../../core/header-fields.ts';
import type { Request } from '../../core/request.ts';
import { errorResponse } from '../error-response.ts';
import type { ConnectionInfo, HttpView } from '../http-request.ts';
import { HttpResponse, mayHaveContent } from '../http-response.ts';
import { RequestSerializer, type RequestSink } from './request-serializer.ts';
import { type ResponseEvents, ResponseParser } from './response-parser.ts';
import { VirtualSocket, type Wire } from './virtual-socket.ts';

const NOTHING = new Uint8Array(0);

/** What the app has written beyond this many unsettled pieces waits in its socket. */
const MAX_UNSETTLED = 8;
const MAX_PIECE_BYTES = 64 * 1024;

/** The request that a connection carries at the moment. */
interface Call {
  readonly request: Request;
  readonly view: HttpView;
  readonly responseHandler: ResponseHandler;
  readonly serializer: RequestSerializer;
  readonly stopListening: () => void;
  isSent: boolean;
  phase: 'waiting' | 'head' | 'content' | 'answered';
  response: HttpResponse | null;
  content: ContentChannel;
  keepsAlive: boolean;
}

export interface ConnectionOwner {
  /** The connection can carry another request. */
  idle(connection: VirtualConnection): void;
  closed(connection: VirtualConnection): void;
}

/** Plays the client to a `node:http` server over a virtual socket, one request at a time. */
export class VirtualConnection implements Wire, RequestSink, ResponseEvents, CompletionHandler {
  readonly id: number;
  readonly socket: VirtualSocket;
  readonly #owner: ConnectionOwner;
  readonly #parser = new ResponseParser(this);
  #call: Call | null = null;
  /** After a 101, what the app writes is no longer HTTP. */
  #hasSwitched = false;
  #unsettled = 0;
  #writeDone: (() => void) | null = null;
  /** What the app has written and the recipient has yet to get, last first. */
  #unsent: Buffer[] = [];

  constructor(info: ConnectionInfo, owner: ConnectionOwner) {
    this.id = info.id;
    this.socket = new VirtualSocket(info, this);
    this.#owner = owner;
  }

  get request(): Request | null {
    return this.#call?.request ?? null;
  }

  carry(request: Request, view: HttpView, responseHandler: ResponseHandler): ContentChannel {
    const serializer = new RequestSerializer(request, view, this);
    let stopListening: (() => void) | undefined;
    this.#call = {
      request,
      view,
      responseHandler,
      serializer,
      stopListening: () => stopListening?.(),
      isSent: false,
      phase: 'waiting',
      response: null,
      content: NullContent,
      keepsAlive: false,
    };
    if (view.connection !== null) VirtualSocket.standFor(this.socket, view.connection);
    stopListening = request.onCancel((reason) => this.abort(reason));
    serializer.begin();
    return serializer;
  }

  /** Ends the call, and shows the app what a client that leaves would show it. */
  abort(error: Error): void {
    const call = this.#release();
    if (call?.phase === 'waiting') respondEmpty(call.responseHandler, errorResponse(error));
    else if (call !== null && call.phase !== 'answered') abortContent(call.content, error);
    this.socket.destroy();
  }

  send(bytes: Uint8Array): boolean {
    return this.socket.receive(bytes);
  }

  requestEnded(): void {
    if (this.#call !== null) this.#call.isSent = true;
    if (this.#hasSwitched) this.socket.push(null);
    this.#finishIfDone();
  }

  requestCut(error: Error): void {
    this.abort(error);
  }

  wantsMore(): void {
    this.#call?.serializer.resume();
  }

  wrote(chunks: readonly Buffer[], done: () => void): void {
    this.#writeDone = done;
    this.#unsent = chunks.toReversed();
    this.#pass();
  }

  #pass(): void {
    this.#unsettled++;
    try {
      while (this.#unsettled <= MAX_UNSETTLED && !this.socket.destroyed) {
        const chunk = this.#unsent.pop();
        if (chunk === undefined) break;
        if (chunk.length > MAX_PIECE_BYTES) this.#unsent.push(chunk.subarray(MAX_PIECE_BYTES));
        this.#read(chunk.subarray(0, MAX_PIECE_BYTES));
      }
      // The app flushed its headers early, so the client must get them early.
      if (this.#call?.phase === 'head') this.content(NOTHING);
    } catch (error) {
      this.abort(toError(error));
    }
    this.completed();
  }

  ended(): void {
    if (this.#hasSwitched) this.#answered();
    else {
      this.#parser.finish();
      this.destroyed();
    }
  }

  destroyed(): void {
    if (this.#call?.phase === 'answered') this.#release();
    else if (this.#call !== null) {
      this.abort(new HotberthError('CONTENT_CUT', 'The app closed the connection before it had answered in full.'));
    }
    this.#owner.closed(this);
  }

  head(status: number, statusText: string, headers: string[], keepsAlive: boolean): boolean {
    const call = this.#call;
    // A server that closes an idle connection may first write a 408 to nobody.
    if (call?.phase !== 'waiting') return false;
    this.#hasSwitched = status === 101 && call.view.isUpgrade;
    if (status < 200 && !this.#hasSwitched) {
      if (status !== 101) call.view.sendInterim(status, headers);
      else this.abort(new HotberthError('UPSTREAM_FAILED', 'The app switched protocols without being asked to.'));
      return false;
    }
    call.keepsAlive = keepsAlive && !call.view.isUpgrade;
    call.response = new HttpResponse(status, { statusText, headers: HeaderFields.fromFlat(withoutKeepAlive(headers)) });
    call.phase = 'head';
    call.content = call.responseHandler.handleResponse(call.response) ?? NullContent;
    // The recipient cancelled before it gave its channel, so `abort` could not end that.
    if (this.#call !== call) abortContent(call.content, new HotberthError('CANCELLED', 'The request was cancelled.'));
    return mayHaveContent(call.view.method, status);
  }

  content(chunk: Uint8Array): void {
    const call = this.#call;
    if (call === null) return;
    call.phase = 'content';
    this.#unsettled++;
    call.content.write(chunk, this);
  }

  complete(trailers: string[]): void {
    const call = this.#call;
    if (!call?.response || this.#hasSwitched) return;
    if (trailers.length > 0) call.response.trailers = HeaderFields.fromFlat(trailers);
    this.#answered();
  }

  /** The app's write is done when its recipient has taken all of it. That is the backpressure. */
  completed(): void {
    if (--this.#unsettled > 0) return;
    if (this.#unsent.length > 0 && !this.socket.destroyed) return void this.#pass();
    const done = this.#writeDone;
    this.#writeDone = null;
    this.#finishIfDone();
    done?.();
  }

  failed(error: Error): void {
    this.abort(error);
    this.completed();
  }

  close(): void {
    this.#parser.close();
  }

  #read(chunk: Buffer): void {
    const read = this.#hasSwitched ? 0 : this.#parser.read(chunk);
    if (typeof read !== 'number')
      throw new HotberthError('UPSTREAM_FAILED', 'The app wrote a response that is not HTTP.', { cause: read });
    // A copy, as the parser would make: the app may use its buffer again.
    if (this.#hasSwitched && read < chunk.length) this.content(Buffer.from(chunk.subarray(read)));
  }

  #answered(): void {
    const call = this.#call;
    if (call === null || call.phase === 'answered') return;
    call.phase = 'answered';
    call.content.close();
  }

  #finishIfDone(): void {
    const call = this.#call;
    if (call?.phase !== 'answered' || !call.isSent || this.#unsettled > 0) return;
    this.#release();
    if (call.keepsAlive) this.#owner.idle(this);
    else if (call.view.isUpgrade) setImmediate(() => this.socket.destroy());
  }

  #release(): Call | null {
    const call = this.#call;
    this.#call = null;
    call?.stopListening();
    call?.serializer.detach();
    return call;
  }
}

/** How long the client's connection stays open is the host's to say, not the app's. */
function withoutKeepAlive(headers: string[]): string[] {
  const kept: string[] = [];
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] as string;
    const value = headers[index + 1] as string;
    const known = name.length === 10 ? name.toLowerCase() : '';
    if (known !== 'keep-alive' && !(known === 'connection' && value.toLowerCase() === 'keep-alive'))
      kept.push(name, value);
  }
  return kept;
}
