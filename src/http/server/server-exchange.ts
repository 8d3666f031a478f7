import type { IncomingMessage, ServerResponse } from 'node:http';
import type { CurrentContainer } from '../../core/container/container.ts';
import { type CompletionHandler, type ContentChannel, NullContent } from '../../core/content/channel.ts';
import { HotberthError, toError } from '../../core/errors.ts';
import type { ResponseHandler } from '../../core/handler.ts';
import { HeaderFields } from '../../core/header-fields.ts';
import { reportFault } from '../../core/report.ts';
import type { Response } from '../../core/response.ts';
import { http } from '../builtin.ts';
import { errorResponse } from '../error-response.ts';
import { connectFiltered } from '../filters/connect-filtered.ts';
import { chainsFor, type FilterSource } from '../filters/http-filters.ts';
import { formatHead, isRepeated } from '../head.ts';
import { HttpRequest, type InterimSink } from '../http-request.ts';
import type { Lender, NodeExchange } from '../node/lending.ts';
import type { Connection, InFlight } from './connection.ts';
import { cutConnection } from './cut-connection.ts';
import { type BodyLimits, bodyTooLarge, closeRequestContent, RequestPump } from './request-pump.ts';
import { readTarget } from './request-target.ts';
import { ResponseWriter, type WriterOwner } from './response-writer.ts';

/** Interim responses have no backpressure, so they are left out while this much waits for the client. */
const MAX_UNSENT_INTERIM_BYTES = 1024 * 1024;

/** What `node:http` uses for its own 1xx responses, of which it offers only three. */
type InterimTarget = ServerResponse & { _writeRaw(head: string, encoding: string): void };

/** One request from the socket to the kernel, and its response back. As a completion it hears how the body went. */
export class ServerExchange implements ResponseHandler, CompletionHandler, InFlight, InterimSink, Lender, WriterOwner {
  readonly #incoming: IncomingMessage;
  readonly #outgoing: ServerResponse;
  readonly #connection: Connection;
  #request: HttpRequest | null = null;
  #pump: RequestPump | null = null;
  #writer: ResponseWriter | null = null;
  /** Set when the handler's response can no longer be sent: the client left, or an error took its place. */
  #supplanted: { failure: Error | null } | null = null;
  /** One fault can come by several ways, and is reported once. */
  #lastFailure: Error | null = null;
  #loan: 'unavailable' | 'offered' | 'lent' = 'unavailable';
  #isResponding = true;
  #isReading = false;
  #isContentSettled = false;

  constructor(incoming: IncomingMessage, outgoing: ServerResponse, connection: Connection) {
    this.#incoming = incoming;
    this.#outgoing = outgoing;
    this.#connection = connection;
    connection.add(this);
  }

  get isOnLastResponse(): boolean {
    return this.#connection.isOnLastResponse;
  }

  begin(container: CurrentContainer, limits: BodyLimits, filters: FilterSource | null, expects: boolean): void {
    const incoming = this.#incoming;
    const { info } = this.#connection;
    const headers = HeaderFields.fromFlat(incoming.rawHeaders);
    const length = Number(incoming.headers['content-length'] ?? 0);
    const hasBody = length > 0 || incoming.headers['transfer-encoding'] !== undefined;
    let channel: ContentChannel;
    // Before the handler runs: it may answer at once, and must still hear if the client leaves in mid-body.
    this.#isReading = hasBody;
    try {
      if (length > limits.maxBodySize) throw bodyTooLarge(limits);
      // A proxy in front may have gone by the other one.
      if (isRepeated(incoming.rawHeaders, 'host'))
        throw new HotberthError('BAD_URI', 'The request has two Host headers.');
      const { uri, target } = readTarget(incoming.url ?? '/', incoming.headers.host, this.#connection);
      this.#request = new HttpRequest(container, uri, {
        method: incoming.method,
        target,
        httpVersion: incoming.httpVersion,
        headers,
        remoteAddress: info.remoteAddress,
        remotePort: info.remotePort,
        connection: info,
        interimSink: this,
        lender: this,
      });
      // A body of unknown length must pass through the pump to be counted.
      const isBounded = length > 0 || !hasBody || limits.maxBodySize === Infinity;
      // A borrower would see none of what filters did to the request, and show them nothing of its response.
      const chains = filters && chainsFor(filters, this.#request);
      if (chains === null && isBounded && incoming.headers.expect === undefined) this.#loan = 'offered';
      channel = chains === null ? this.#request.connect(this) : connectFiltered(this.#request, chains, this);
    } catch (error) {
      this.failed(toError(error));
      return;
    } finally {
      this.#request?.release();
      if (this.#loan === 'offered') this.#loan = 'unavailable';
    }
    if (expects && !this.#request.answersExpect) this.sendInterim(100, []);
    if (this.#isReading) this.#pump = new RequestPump(incoming, this.#request, channel, limits, this);
    else closeRequestContent(channel, this);
  }

  lend(): NodeExchange | null {
    const request = this.#request;
    // A timeout would answer behind the borrower's back.
    if (this.#loan !== 'offered' || request === null || request.timeout !== null) return null;
    this.#loan = 'lent';
    this.#isReading = false;
    this.#incoming.url = request.target;
    return { incoming: this.#incoming, outgoing: this.#outgoing };
  }

  windDown(): void {
    if (this.#loan === 'lent' && !this.#outgoing.headersSent) this.#outgoing.shouldKeepAlive = false;
  }

  handleResponse(response: Response): ContentChannel {
    if (this.#loan === 'lent') {
      const outgoing = this.#outgoing;
      if (response.error === null || outgoing.headersSent) {
        if (!outgoing.writableEnded) cutConnection(outgoing, outgoing.hasHeader('content-length'));
        this.responseEnded();
        return NullContent;
      }
      // The borrower failed before it had begun, so an error can still take its place.
      for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name);
    }
    const writer = new ResponseWriter(this.#outgoing, response, this);
    if (this.#supplanted === null) this.#writer = writer;
    else writer.drop(this.#supplanted.failure);
    return writer;
  }

  sendInterim(status: number, headers: readonly string[]): void {
    if (this.#writer?.isCommitted || this.#supplanted !== null || this.#incoming.httpVersion === '1.0') return;
    if (this.#outgoing.writableLength > MAX_UNSENT_INTERIM_BYTES) return;
    if (status === 100) this.#outgoing.writeContinue();
    else if (status > 101 && status < 200) {
      const head = formatHead(`HTTP/1.1 ${status} ${http.STATUS_CODES[status] ?? 'unknown'}`, headers);
      (this.#outgoing as InterimTarget)._writeRaw(head, 'latin1');
    }
  }

  completed(): void {
    this.#isContentSettled = true;
    if (!this.#isReading) return;
    this.#isReading = false;
    this.#leaveIfDone();
  }

  failed(error: Error): void {
    // A close that completes and then throws has taken the whole request, so its response stands.
    if (!this.#isContentSettled) this.responseFailed(error);
    else if (error !== this.#lastFailure) reportFault(`${this.#request} failed after its content had ended.`, error);
    this.completed();
  }

  responseEnded(): void {
    this.#isResponding = false;
    this.#leaveIfDone();
  }

  /** Until the response is committed, a failure takes its place. */
  responseFailed(error: Error): void {
    if (this.#supplanted !== null) return;
    const response = errorResponse(error);
    if (response.status === 500 && error !== this.#lastFailure)
      reportFault(`${this.#request ?? 'A request'} failed.`, error);
    this.#lastFailure = error;
    // The rest of such a body is not worth waiting for.
    if (response.status === 408 || response.status === 413) this.#connection.close();
    if (this.#writer?.isCommitted || !this.#isResponding) return;
    this.#supplanted = { failure: null };
    this.#writer?.drop(null);
    this.#writer = new ResponseWriter(this.#outgoing, response, this);
    this.#writer.close();
    this.#request?.cancel(error);
  }

  abort(reason: Error): void {
    this.#supplanted ??= { failure: reason };
    this.#writer?.drop(reason);
    this.#request?.cancel(reason);
    this.#pump?.failed(reason);
  }

  #leaveIfDone(): void {
    if (!this.#isResponding && !this.#isReading) this.#connection.remove(this);
  }
}
