import type { IncomingMessage, ServerResponse } from 'node:http';
import { type ContentChannel, NullContent } from '../../../core/content/channel.ts';
import { HotberthError } from '../../../core/errors.ts';
import { HeaderFields } from '../../../core/header-fields.ts';
import type { Response } from '../../../core/response.ts';
import type { Lender, NodeExchange } from '../../node/lending.ts';
import type { Connection } from '../connection.ts';
import { type Arrival, type ServerContext, ServerExchange } from '../server-exchange.ts';
import { Http1Wire } from './wire.ts';

/** An HTTP/1 request, whose `node:http` objects a handler may borrow. */
export class Http1Exchange extends ServerExchange implements Lender {
  readonly #incoming: IncomingMessage;
  readonly #outgoing: ServerResponse;
  #loan: 'unavailable' | 'offered' | 'lent' = 'unavailable';

  constructor(incoming: IncomingMessage, outgoing: ServerResponse, connection: Connection) {
    super(new Http1Wire(outgoing), connection);
    this.#incoming = incoming;
    this.#outgoing = outgoing;
  }

  begin(context: ServerContext, expectsContinue: boolean): void {
    if (this.isSupplanted) return;
    const arrival = this.arrival(expectsContinue, false);
    // A body of unknown length must pass through the pump to be counted.
    if ((arrival.body === null || arrival.length > 0) && !arrival.headers.has('expect')) this.#loan = 'offered';
    const channel = this.connect(arrival, context);
    if (this.#loan === 'offered') this.#loan = 'unavailable';
    if (channel !== null) this.feed(channel, arrival, context.limits);
  }

  lend(): NodeExchange | null {
    const { request } = this;
    // A timeout would answer behind the borrower's back.
    if (this.#loan !== 'offered' || !this.isDirect || request === null || request.timeout !== null) return null;
    const incoming = this.#incoming;
    this.#loan = 'lent';
    this.isReading = false;
    incoming.url = request.target;
    if (this.connection.isTrusted && request.connection !== null) {
      // The socket is a proxy's, and stands for this client until its next request.
      const { remoteAddress, encrypted } = request.connection;
      const claim = (value: unknown): PropertyDescriptor => ({ value, configurable: true, writable: true });
      Object.defineProperties(incoming.socket, {
        remoteAddress: claim(remoteAddress),
        encrypted: claim(encrypted || undefined),
      });
    }
    if (this.isOnLastResponse) this.windDown();
    return { incoming, outgoing: this.#outgoing };
  }

  withhold(): void {
    this.isDirect = false;
  }

  override windDown(): void {
    if (this.#loan === 'lent' && !this.#outgoing.headersSent) this.#outgoing.shouldKeepAlive = false;
  }

  /** The pump watches any other body. */
  override silent(): void {
    if (this.#loan !== 'lent' || this.#incoming.complete) return;
    this.giveUpOnBody();
    this.request?.cancel(new HotberthError('BODY_STALLED', 'The client stopped sending its body.'));
  }

  override handleResponse(response: Response): ContentChannel {
    if (this.#loan === 'lent') {
      const outgoing = this.#outgoing;
      if (response.error === null || outgoing.headersSent) {
        this.answered(outgoing.statusCode);
        if (!outgoing.writableEnded) new Http1Wire(outgoing).cut(outgoing.hasHeader('content-length'));
        this.responseEnded();
        return NullContent;
      }
      // The borrower failed before it had begun, so an error can still take its place.
      for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name);
    }
    return super.handleResponse(response);
  }

  protected arrival(expectsContinue: boolean, isUpgrade: boolean): Arrival {
    const incoming = this.#incoming;
    const { method = 'GET', url: target = '/', httpVersion } = incoming;
    const headers = HeaderFields.fromFlat(incoming.rawHeaders);
    const length = Number(headers.getFirst('content-length') ?? 0);
    const body = length > 0 || headers.has('transfer-encoding') ? incoming : null;
    return { method, target, httpVersion, headers, length, body, expectsContinue, isUpgrade, lender: this };
  }

  protected giveUpOnBody(): void {
    this.connection.closeLingering();
  }
}
