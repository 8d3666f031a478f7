import { AsyncResource } from 'node:async_hooks';
import type { Server, ServerResponse } from 'node:http';
import { type ContentChannel, HotberthError, type Request, type ResponseHandler, toError } from '../../core/index.ts';
import { withoutContext } from '../context.ts';
import type { ConnectionInfo, HttpView } from '../http-request.ts';
import { endAfterResponse, hasLeftHttp, responseOn } from '../internals/server-state.ts';
import type { ClientConnection } from '../relay/client-connection.ts';
import type { RelayedResponse } from '../relay/relayed-response.ts';
import { AppCall, type CallOwner } from './app-call.ts';
import { acceptSocket, createSocket } from './open-socket.ts';
import { type OutputListener, OutputReader } from './output-reader.ts';
import { type SocketPeer, VirtualSocket } from './virtual-socket.ts';

/** What the app wrote is passed on in pieces no larger than this. The rest waits in its socket, as it would alone. */
const MAX_PIECE_BYTES = 256 * 1024;

export interface ConnectionOwner {
  /** Null for requests that were made in this process. */
  readonly client: ClientConnection | null;
  /** The connection has no request in flight, and can carry another. */
  idle(connection: VirtualConnection): void;
  /** The connection can carry no more requests. */
  retired(connection: VirtualConnection): void;
  closed(connection: VirtualConnection): void;
}

/** Acts as the client of a `node:http` server, over a virtual socket. */
export class VirtualConnection implements SocketPeer, CallOwner, OutputListener {
  readonly server: Server;
  readonly info: ConnectionInfo;
  readonly #socket: VirtualSocket;
  readonly #owner: ConnectionOwner;
  readonly #reader = new OutputReader(this);
  readonly #wasListening: boolean;
  /** In the order of their responses. Only the last can be incompletely sent. */
  readonly #calls: AppCall[] = [];
  #ordinal = 0;
  #mode: 'http' | 'offered' | 'tunnel' = 'http';
  #isRetired = false;
  /** Once set, nothing that the app writes or closes reaches the client. */
  #isDetached = false;
  /** The write under way: its chunks, last first, and how much of the first has been passed on. */
  #unsent: Buffer[] = [];
  #offset = 0;
  #writeDone: (() => void) | null = null;
  #isPassing = false;
  /**
   * The last response whose bytes are complete. The app may not have ended it yet, and anything more that it writes is
   * excess.
   */
  #ended: ServerResponse | null = null;

  constructor(server: Server, info: ConnectionInfo, owner: ConnectionOwner) {
    this.server = server;
    this.info = info;
    this.#owner = owner;
    this.#wasListening = server.listening;
    this.#socket = createSocket(server, info, owner.client?.tls ?? null, this);
  }

  get isBusy(): boolean {
    return this.#calls.length > 0;
  }

  /** A response can be whole on the wire while the app is not done with it, as after HEAD to an event stream. */
  get isHeld(): boolean {
    return responseOn(this.#socket) !== null;
  }

  get keepAliveTimeout(): number {
    const { keepAliveTimeout, keepAliveTimeoutBuffer = 1000 } = this.server as Server & {
      keepAliveTimeoutBuffer?: number;
    };
    return keepAliveTimeout > 0 ? keepAliveTimeout + keepAliveTimeoutBuffer : 0;
  }

  open(): void {
    acceptSocket(this.server, this.#socket);
  }

  /**
   * Whether the request with this `ordinal` may follow those in flight, since its response must follow theirs anyway.
   */
  canPipeline(ordinal: number): boolean {
    return !this.#isRetired && this.#mode === 'http' && ordinal > this.#ordinal && this.#calls.at(-1)?.isSent === true;
  }

  sendRequest(
    request: Request,
    view: HttpView,
    responseHandler: ResponseHandler,
    offersUpgrade: boolean,
  ): ContentChannel {
    const socket = this.#socket;
    const call = new AppCall(request, view, responseHandler, this);
    this.#calls.push(call);
    this.#ordinal = view.inbound?.ordinal ?? 0;
    if (view.connection !== null) VirtualSocket.setClientAddress(socket, view.connection);
    if (this.#isRetired) this.#failCalls(this.#hangUpReason());
    else call.listenForCancel();
    if (call.isAnswered) return call.serializer;
    if (offersUpgrade) this.#awaitUpgrade();
    // An offer that the host has declined, such as of h2c, must not be taken up by the app.
    call.serializer.begin(!offersUpgrade && this.server.listenerCount('upgrade') > 0);
    VirtualSocket.restartTimeout(socket);
    return call.serializer;
  }

  /** Ends the calls, and shows the app what a client that leaves would show it. */
  abort(reason: Error): void {
    this.#detach();
    this.#failCalls(reason);
    // A request that has arrived whole gets its turn in the app first.
    withoutContext(() => setImmediate(() => this.#socket.destroy()));
  }

  /** Like `abort`, but destroys the socket synchronously. */
  destroy(reason: Error): void {
    this.#detach();
    this.#failCalls(reason);
    this.#socket.destroy();
  }

  clientEnded(): void {
    // In a later turn, as a real socket would tell it, so that the app can first answer what it can answer at once.
    withoutContext(() => setImmediate(() => this.#endInput()));
  }

  takeRequest(): Request | null {
    const call = this.#calls.find(({ isAnnounced }) => !isAnnounced);
    if (call !== undefined) call.isAnnounced = true;
    return call?.request ?? null;
  }

  send(bytes: Uint8Array): boolean {
    return VirtualSocket.receive(this.#socket, bytes, this.#mode === 'http');
  }

  requestEnded(): void {
    const call = this.#calls.at(-1);
    if (call !== undefined) call.isSent = true;
    if (this.#mode === 'tunnel' || this.#owner.client?.hasEnded) this.clientEnded();
    this.#finishFirst();
    if (!this.#isPassing) this.#endIfRetired();
  }

  wantsMore(): void {
    this.#calls.at(-1)?.serializer.resume();
  }

  wrote(chunks: Buffer[], done: () => void): void {
    if (this.#mode === 'offered' && hasLeftHttp(this.#socket)) this.#decideUpgrade(true);
    this.#unsent = chunks.reverse();
    this.#writeDone = done;
    this.passOutput();
    // Bind the callback, or it would run in the asynchronous context of whatever makes room later.
    if (this.#writeDone === done) this.#writeDone = AsyncResource.bind(done);
  }

  passOutput(): void {
    const done = this.#writeDone;
    if (done === null || this.#isPassing) return;
    this.#isPassing = true;
    try {
      while (this.#unsent.length > 0 && this.#answering?.hasRoom !== false) this.#passPiece();
      this.#answering?.flushHead();
    } catch (error) {
      this.abort(toError(error));
    }
    this.#isPassing = false;
    VirtualSocket.madeProgress(this.#socket);
    if (this.#unsent.length > 0 || this.#answering?.hasRoom === false) return;
    this.#writeDone = null;
    done();
    this.#endIfRetired();
  }

  ended(): void {
    this.#endOutput(true);
    if (this.#mode === 'tunnel') return;
    // A client would end its side too. Without that the socket never closes, and the server keeps it.
    this.clientEnded();
    // The app sees "end" only after reading all earlier input, which it may never do, so destroy the socket.
    if (this.isBusy) withoutContext(() => setImmediate(() => this.#socket.destroy()));
    this.#hangUp(null);
  }

  destroyed(isReset: boolean): void {
    this.#endOutput(!isReset && this.#unsent.length === 0);
    this.#hangUp(null);
    this.#owner.closed(this);
    // Complete the write that was under way when the socket was destroyed, as Node does.
    const done = this.#writeDone;
    this.#writeDone = null;
    if (done !== null) process.nextTick(done);
  }

  interim(status: number, lines: string[]): void {
    this.#answering?.view.sendInterim(status, lines);
  }

  response(response: RelayedResponse): void {
    if (response.framing === 'unclear') endAfterResponse(this.#socket);
    if (!response.keepsAlive) this.#retire();
    this.#answering?.respond(response);
  }

  content(bytes: Buffer): void {
    this.#answering?.write(bytes);
  }

  responseEnded(): void {
    const call = this.#answering;
    if (call === undefined) return;
    const response = responseOn(this.#socket);
    this.#ended = response?.headersSent ? response : null;
    call.endResponse();
    this.#finishFirst();
  }

  /** The call that the app's next bytes belong to. */
  get #answering(): AppCall | undefined {
    const call = this.#calls[0];
    return call?.isAnswered ? undefined : call;
  }

  #passPiece(): void {
    const call = this.#answering;
    const isLate = this.#ended !== null && this.#mode === 'http' && this.#ended === responseOn(this.#socket);
    if (call === undefined || isLate) return void this.#dropExcess();
    const chunk = this.#unsent.at(-1) as Buffer;
    const end = this.#offset + MAX_PIECE_BYTES;
    this.#offset = this.#reader.read(
      end < chunk.length ? chunk.subarray(0, end) : chunk,
      this.#offset,
      call.view.method,
    );
    if (this.#offset < chunk.length) return;
    this.#unsent.pop();
    this.#offset = 0;
  }

  /** Bytes that answer no request would be taken for the start of the next response, whoever asks for that. */
  #dropExcess(): void {
    this.#unsent = [];
    if (this.#isDetached) return;
    const fault = new HotberthError(
      'UPSTREAM_FAILED',
      'The app wrote past the end of its response. Check its Content-Length.',
    );
    this.#hangUp(fault);
    this.abort(fault);
  }

  #finishFirst(): void {
    const call = this.#calls[0];
    if (!call?.isAnswered || !call.isSent) return;
    this.#calls.shift();
    call.release();
    if (this.isBusy) return;
    VirtualSocket.restartTimeout(this.#socket);
    if (!this.#isRetired) this.#owner.idle(this);
  }

  /** A client ends its side after a response that says "close", whether or not the server does. */
  #endIfRetired(): void {
    if (this.#isRetired && !this.isBusy && this.#mode === 'http') this.clientEnded();
  }

  /** The listener comes after the server's own, which by then has parsed the head and acted on it. */
  #awaitUpgrade(): void {
    const socket = this.#socket;
    const wasPaused = socket.isPaused();
    const parsed = (): void => {
      socket.off('data', parsed);
      this.#decideUpgrade(hasLeftHttp(socket));
    };
    this.#mode = 'offered';
    socket.on('data', parsed);
    if (wasPaused) socket.pause();
  }

  #decideUpgrade(isTaken: boolean): void {
    if (this.#mode !== 'offered') return;
    const call = this.#calls[0];
    this.#mode = isTaken ? 'tunnel' : 'http';
    if (isTaken) {
      this.#retire();
      this.#reader.becomeTunnel();
      call?.serializer.becomeTunnel();
      if (call?.isSent) this.clientEnded();
    }
    call?.view.inbound?.decideUpgrade(isTaken);
  }

  #endInput(): void {
    const socket = this.#socket;
    if (socket.destroyed || !this.#calls.every(({ isSent }) => isSent)) return;
    this.#retire();
    VirtualSocket.receiveEnd(socket);
  }

  /** The app writes no more. A response that lasts as long as the socket is whole, unless some of it was lost. */
  #endOutput(isWhole: boolean): void {
    this.#retire();
    this.#reader.close();
    const framing = this.#answering?.response?.framing;
    if (isWhole && (framing === 'close' || framing === 'unclear' || framing === 'tunnel')) this.responseEnded();
    if (this.#answering !== undefined) this.#failCalls(this.#hangUpReason());
  }

  #hangUp(fault: Error | null): void {
    const { client } = this.#owner;
    const wasDetached = this.#isDetached;
    const isTunnel = this.#mode === 'tunnel';
    this.#detach();
    if (this.isBusy) this.#failCalls(fault ?? this.#hangUpReason());
    if (wasDetached || client === null || client.isClosed) return;
    // A server that is shutting down closes its idle sockets, but their clients will be served by its successor.
    setImmediate(() => {
      if (isTunnel || this.server.listening || !this.#wasListening) client.hangUp(this.#ordinal, fault);
    });
  }

  #hangUpReason(): Error {
    const { client } = this.#owner;
    if (client?.hasEnded) return new HotberthError('CANCELLED', 'The client closed the connection.');
    const code = client === null ? 'CONTENT_CUT' : 'APP_HUNG_UP';
    return new HotberthError(code, 'The app closed the connection before it had answered in full.');
  }

  #failCalls(reason: Error): void {
    this.#unsent = [];
    for (const call of this.#calls.splice(0)) call.fail(reason);
  }

  #detach(): void {
    this.#isDetached = true;
    this.#retire();
  }

  #retire(): void {
    if (!this.#isRetired) this.#owner.retired(this);
    this.#isRetired = true;
  }
}
