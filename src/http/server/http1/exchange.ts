import type { ContentChannel, Response } from '../../../core/index.ts';
import { namesToken } from '../../head.ts';
import type { RequestHeadText } from '../../relay/head-text.ts';
import { CHUNKED } from '../../relay/message-reader.ts';
import { RelayedResponse } from '../../relay/relayed-response.ts';
import type { RequestPump } from '../request-pump.ts';
import { ServerExchange } from '../server-exchange.ts';
import type { Http1Connection } from './connection.ts';
import type { Http1Wire } from './wire.ts';

const NO_BYTES = new Uint8Array(0);

/** Java's client and `curl --http2` offer this with ordinary requests. An app that took it would get round routing. */
const HTTP2 = /^h2c?\b/i;

/**
 * An HTTP/1 request. If it offers an upgrade, nothing more is read from the client until that is decided. Once it is
 * taken, the request's content is whatever the client sends, and the response's content is whatever it gets.
 */
export class Http1Exchange extends ServerExchange {
  readonly wire: Http1Wire;
  readonly #connection: Http1Connection;
  readonly #head: RequestHeadText;
  #pump: RequestPump | null = null;
  #upgrade: 'none' | 'offered' | 'taken' = 'none';

  constructor(connection: Http1Connection, wire: Http1Wire, head: RequestHeadText, ordinal: number) {
    super(wire, connection, ordinal, head);
    this.wire = wire;
    this.#connection = connection;
    this.#head = head;
  }

  override get offersUpgrade(): boolean {
    return this.#upgrade === 'offered';
  }

  get isTunnel(): boolean {
    return this.#upgrade === 'taken';
  }

  begin(): void {
    const { method, target, headers, length, hasUpgrade } = this.#head;
    const { httpVersion } = this.wire;
    if (hasUpgrade && !HTTP2.test(headers.getFirst('upgrade') ?? '')) this.#upgrade = 'offered';
    // A handler that knows nothing of upgrades would wait for the end of the body before it answered.
    const isUpgrade = this.offersUpgrade && length === 0;
    const expectsContinue = httpVersion === '1.1' && namesToken(headers.toFlat(), 'expect', '100-continue');
    const hasBody = length !== 0 || this.offersUpgrade;
    this.wire.owesContinue = expectsContinue;
    const channel = this.connect({ method, target, httpVersion, headers, length, hasBody, expectsContinue, isUpgrade });
    if (channel !== null) this.#pump = this.feed(channel, this.#connection);
    if (this.isTunnel) this.#pump?.liftLimits();
    else if (!isUpgrade && !this.isRelayed) this.#upgrade = 'none';
  }

  /** The bytes are valid only during the call. */
  receive(bytes: Buffer): void {
    // Decoding chunks has made a copy already.
    this.#pump?.write(bytes, this.isTunnel || this.#head.length !== CHUNKED);
  }

  /** The client has more of the body to send. */
  awaitBody(): void {
    if (this.#upgrade === 'none') this.#pump?.watchForStall();
  }

  bodyEnded(trailers: string[] | null): void {
    if (this.#upgrade !== 'offered') this.#pump?.end(trailers);
  }

  override decideUpgrade(isTaken: boolean): void {
    if (this.#upgrade !== 'offered') return;
    this.#upgrade = isTaken ? 'taken' : 'none';
    this.wire.isTunnel = isTaken;
    if (isTaken) {
      this.#pump?.liftLimits();
      this.#connection.becomeTunnel();
    }
    if (isTaken ? this.#connection.hasEnded : this.#head.length === 0) this.bodyEnded(null);
    this.#connection.proceed();
  }

  override handleResponse(response: Response): ContentChannel {
    const switches = response.status === 101 && this.offersUpgrade;
    const channel = super.handleResponse(response);
    this.decideUpgrade(switches);
    // Send the head now: the client sends nothing until it has it, and the handler may be waiting for the client.
    if (switches && !(response instanceof RelayedResponse)) channel.write(NO_BYTES);
    return channel;
  }

  override responseFailed(error: Error): void {
    super.responseFailed(error);
    this.decideUpgrade(false);
  }

  override completed(): void {
    super.completed();
    this.#connection.proceed();
  }

  protected giveUpOnBody(): void {
    this.#connection.close();
  }
}
