import type { CurrentContainer } from '../../core/container/container.ts';
import type { CompletionHandler, ContentChannel } from '../../core/content/channel.ts';
import { HotberthError, toError } from '../../core/errors.ts';
import type { ResponseHandler } from '../../core/handler.ts';
import type { HeaderFields } from '../../core/header-fields.ts';
import { reportFault } from '../../core/report.ts';
import type { Response } from '../../core/response.ts';
import { errorResponse } from '../error-response.ts';
import { connectFiltered } from '../filters/connect-filtered.ts';
import { chainsFor, type FilterSource } from '../filters/http-filters.ts';
import { isRepeated } from '../head.ts';
import { type ConnectionInfo, HttpRequest, type InterimSink } from '../http-request.ts';
import type { Lender } from '../node/lending.ts';
import type { Connection, InFlight } from './connection.ts';
import type { HttpLimits } from './limits.ts';
import { dropForwarded, type TrustedProxies } from './proxies.ts';
import { type BodySource, bodyTooLarge, closeRequestContent, RequestPump } from './request-pump.ts';
import { readTarget } from './request-target.ts';
import { type ResponseWire, ResponseWriter, type WriterOwner } from './response-writer.ts';
import { Receipt, type Served } from './served.ts';

/** What all the requests of one server share. */
export interface ServerContext {
  readonly container: CurrentContainer;
  readonly limits: HttpLimits;
  readonly filters: FilterSource | null;
  readonly proxies: TrustedProxies | null;
  readonly onServed: ((served: Served) => void) | null;
}

/** A request as it came, in either version of HTTP. */
export interface Arrival {
  method: string;
  target: string;
  httpVersion: string;
  headers: HeaderFields;
  /** Its declared length, or 0. */
  length: number;
  body: BodySource | null;
  expectsContinue: boolean;
  isUpgrade: boolean;
  lender: Lender | null;
}

/** One request from the socket to the kernel, and its response back. As a completion it hears how the body went. */
export abstract class ServerExchange implements ResponseHandler, CompletionHandler, InFlight, InterimSink, WriterOwner {
  protected readonly connection: Connection;
  protected request: HttpRequest | null = null;
  protected isReading = false;
  /** Whether the handler sees the very headers that arrived, with nothing between it and the client. */
  protected isDirect = true;

  readonly #wire: ResponseWire;
  #pump: RequestPump | null = null;
  #writer: ResponseWriter | null = null;
  /** Set when the handler's response can no longer be sent: the client left, or an error took its place. */
  #supplanted: { failure: Error | null } | null = null;
  /** One fault can come by several ways, and is reported once. */
  #lastFailure: Error | null = null;
  #receipt: Receipt | null = null;
  #isResponding = true;
  #isContentSettled = false;

  constructor(wire: ResponseWire, connection: Connection) {
    this.#wire = wire;
    this.connection = connection;
    connection.add(this);
  }

  get isOnLastResponse(): boolean {
    return this.connection.isOnLastResponse;
  }

  protected get isSupplanted(): boolean {
    return this.#supplanted !== null;
  }

  handleResponse(response: Response): ContentChannel {
    const writer = new ResponseWriter(this.#wire, response, this);
    if (this.#supplanted === null) this.answered(response.status);
    if (this.#supplanted === null) this.#writer = writer;
    else writer.drop(this.#supplanted.failure);
    return writer;
  }

  sendInterim(status: number, headers: readonly string[]): void {
    if (this.#writer?.isCommitted || this.#supplanted !== null || status < 100 || status === 101 || status >= 200)
      return;
    this.#wire.sendInterim(status, headers);
  }

  completed(): void {
    this.#isContentSettled = true;
    if (!this.isReading) return;
    this.isReading = false;
    this.#leaveIfDone();
  }

  failed(error: Error): void {
    // A close that completes and then throws has taken the whole request, so its response stands.
    if (!this.#isContentSettled) this.responseFailed(error);
    else if (error !== this.#lastFailure) reportFault(`${this.request} failed after its content had ended.`, error);
    this.completed();
  }

  responseEnded(): void {
    this.#isResponding = false;
    this.#receipt?.file(this.request, this.#writer?.isCommitted ?? true);
    this.#leaveIfDone();
  }

  /** Until the response is committed, a failure takes its place. */
  responseFailed(error: Error): void {
    if (this.#supplanted !== null) return;
    const response = errorResponse(error);
    if (response.status === 500 && error !== this.#lastFailure)
      reportFault(`${this.request ?? 'A request'} failed.`, error);
    this.#lastFailure = error;
    if (response.status === 408 || response.status === 413) this.giveUpOnBody();
    if (this.#writer?.isCommitted || !this.#isResponding) return;
    this.#supplanted = { failure: null };
    this.answered(response.status);
    this.#writer?.drop(null);
    this.#writer = new ResponseWriter(this.#wire, response, this);
    this.#writer.close();
    this.request?.cancel(error);
  }

  abort(reason: Error): void {
    this.#supplanted ??= { failure: reason };
    this.#receipt?.file(this.request, false);
    this.#writer?.drop(reason);
    this.request?.cancel(reason);
    this.#pump?.failed(reason);
  }

  windDown(): void {}

  silent(): void {}

  protected answered(status: number): void {
    if (this.#receipt !== null) this.#receipt.status = status;
  }

  /** The rest of the body is not worth waiting for. */
  protected abstract giveUpOnBody(): void;

  /** Returns the channel for the request's content, or null if the request has failed already. */
  protected connect(arrival: Arrival, context: ServerContext): ContentChannel | null {
    const { container, limits, filters, proxies, onServed } = context;
    if (onServed !== null) this.#receipt = new Receipt(arrival, this.connection.info, onServed);
    const { method, httpVersion, headers, isUpgrade, lender } = arrival;
    // Before the handler runs: it may answer at once, and must still hear if the client leaves in mid-body.
    this.isReading = arrival.body !== null;
    try {
      if (this.connection.refusal !== null) throw this.connection.refusal;
      if (arrival.length > limits.maxBodySize) throw bodyTooLarge(limits);
      // A proxy in front may have gone by the other one.
      if (isRepeated(headers.toFlat(), 'host')) throw new HotberthError('BAD_URI', 'The request has two Host headers.');
      const connection = proxies === null ? this.connection.info : this.#clientOf(headers, proxies);
      const { remoteAddress, remotePort } = connection;
      const { uri, target } = readTarget(
        arrival.target,
        headers.getFirst('host') ?? '',
        this.connection,
        connection.encrypted,
      );
      const options = {
        method,
        target,
        httpVersion,
        headers,
        remoteAddress,
        remotePort,
        connection,
        isUpgrade,
        lender,
        interimSink: this,
      };
      const request = new HttpRequest(container, uri, options);
      this.request = request;
      const chains = filters && chainsFor(filters, request);
      if (chains === null) return request.connect(this);
      this.isDirect = false;
      return connectFiltered(request, chains, this);
    } catch (error) {
      this.failed(toError(error));
      return null;
    } finally {
      this.request?.release();
    }
  }

  /** Feeds the body to the handler, unless that has taken it some other way. */
  protected feed(channel: ContentChannel, { body, expectsContinue }: Arrival, limits: HttpLimits): void {
    const { request } = this;
    if (expectsContinue && !request?.answersExpect) this.sendInterim(100, []);
    if (this.isReading && body !== null && request !== null)
      this.#pump = new RequestPump(body, request, channel, limits, this);
    else closeRequestContent(channel, this);
  }

  #clientOf(headers: HeaderFields, proxies: TrustedProxies): ConnectionInfo {
    const { connection } = this;
    connection.isTrusted ??= proxies.includes(connection.info.remoteAddress);
    if (connection.isTrusted) return proxies.clientBehind(connection.info, headers);
    if (dropForwarded(headers)) this.isDirect = false;
    return connection.info;
  }

  #leaveIfDone(): void {
    if (!this.#isResponding && !this.isReading) this.connection.remove(this);
  }
}
