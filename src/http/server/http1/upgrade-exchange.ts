import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { abortContent, type CompletionHandler, type ContentChannel } from '../../../core/content/channel.ts';
import { once } from '../../../core/content/completion.ts';
import { HotberthError, toError } from '../../../core/errors.ts';
import type { Response } from '../../../core/response.ts';
import { http } from '../../builtin.ts';
import { formatHead } from '../../head.ts';
import type { HttpResponseView } from '../../http-response.ts';
import type { Connection } from '../connection.ts';
import type { ServerContext } from '../server-exchange.ts';
import { Http1Exchange } from './exchange.ts';

/** A handler that ignores its completions is cut off when this much waits for the client. */
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;

/**
 * A request to switch protocols, as for a WebSocket. After a 101, the request's content is whatever the client sends
 * and the response's content is whatever it gets. Any other response is sent as usual, and ends the connection.
 */
export class UpgradeExchange extends Http1Exchange implements ContentChannel {
  readonly #socket: Socket;
  readonly #unsettled = new Set<CompletionHandler>();
  #intake: ContentChannel | null = null;
  #state: 'asking' | 'switched' | 'ended' = 'asking';
  #failure: Error | null = null;

  constructor(incoming: IncomingMessage, early: Buffer, connection: Connection) {
    const { socket } = incoming;
    const outgoing = new http.ServerResponse(incoming);
    super(incoming, outgoing, connection);
    this.#socket = socket;
    // node:http has let go of the socket. If a response to an earlier request is still on it, nothing can follow.
    socket.on('error', () => {}).setTimeout(0);
    if (connection.inFlight > 1) socket.destroy();
    else outgoing.on('finish', () => socket.destroySoon()).assignSocket(socket);
    outgoing.shouldKeepAlive = false;
    if (early.length > 0) socket.unshift(early);
    socket.on('end', () => (this.#state === 'asking' ? socket.destroy() : this.#endIntake(null)));
  }

  override begin(context: ServerContext): void {
    this.#intake = this.connect(this.arrival(false, true), context);
    if (this.#state === 'switched') this.#pump();
    else if (this.#state === 'ended') this.#endIntake(null);
  }

  override handleResponse(response: Response): ContentChannel {
    const { status, statusText, headers }: HttpResponseView = response;
    if (status !== 101 || this.#state !== 'asking') {
      this.#state = 'ended';
      this.#endIntake(null);
      return super.handleResponse(response);
    }
    try {
      this.#socket.write(formatHead(`HTTP/1.1 101 ${statusText ?? 'Switching Protocols'}`, headers.toFlat()), 'latin1');
      this.#state = 'switched';
      this.answered(101);
      if (this.#intake !== null) this.#pump();
    } catch (error) {
      this.onError(toError(error));
    }
    return this;
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    if (this.#socket.writableLength > MAX_UNSENT_BYTES) {
      this.onError(new HotberthError('LIMIT_EXCEEDED', 'Over 64 MiB wait for the client. Wait for write completions.'));
    }
    if (this.#failure !== null) completion?.failed(this.#failure);
    else if (!completion) this.#socket.write(chunk);
    else {
      const settled = once(completion);
      this.#unsettled.add(settled);
      this.#socket.write(chunk, (error) => error || (this.#unsettled.delete(settled) && settled.completed()));
    }
  }

  close(completion?: CompletionHandler | null): void {
    this.#state = 'ended';
    this.#endIntake(null);
    this.connection.closeLingering();
    this.responseEnded();
    // What is still unsent goes out or is lost with the socket, which no longer tells this exchange of either.
    for (const waiting of this.#unsettled) waiting.completed();
    this.#socket.resume();
    completion?.completed();
  }

  onError(error: Error): void {
    this.#socket.destroy();
    this.abort(error);
  }

  override abort(reason: Error): void {
    this.#state = 'ended';
    this.#failure ??= reason;
    for (const waiting of this.#unsettled) waiting.failed(reason);
    super.abort(reason);
    this.#endIntake(reason);
  }

  #pump(): void {
    const socket = this.#socket;
    const resume: CompletionHandler = { completed: () => socket.resume(), failed: (error) => this.onError(error) };
    socket.on('data', (chunk: Buffer) => {
      if (this.#intake === null) return;
      try {
        socket.pause();
        this.#intake.write(chunk, resume);
      } catch (error) {
        this.onError(toError(error));
      }
    });
  }

  #endIntake(error: Error | null): void {
    const intake = this.#intake;
    this.#intake = null;
    try {
      if (error === null) intake?.close();
      else if (intake !== null) abortContent(intake, error);
    } catch (thrown) {
      this.failed(toError(thrown));
    }
  }
}
