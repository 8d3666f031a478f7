import type { Socket } from 'node:net';
import { HotberthError } from '../../../core/index.ts';
import type { ParsedHead } from '../../internals/llhttp.ts';
import { RequestHeadText } from '../../relay/head-text.ts';
import { MalformedMessage, type MessageListener, MessageReader } from '../../relay/message-reader.ts';
import { Connection } from '../connection.ts';
import { sendStalled } from '../limits.ts';
import type { BodySource } from '../request-pump.ts';
import type { ServerContext } from '../server-context.ts';
import { Http1Exchange } from './exchange.ts';
import { Input, type InputConsumer } from './input.ts';
import { Output } from './output.ts';
import { StallTimer } from './stall-timer.ts';
import { type ConnectionOutcome, Http1Wire, type WireOwner } from './wire.ts';

/** Requests in flight on one connection. One more is refused, and then nothing is read until some have ended. */
const MAX_PIPELINED = 256;

/** How long a client that may still be sending is read after the last response: a close would reset that response. */
const LINGER = 2000;

/** As in `node:http`: a client that reuses the connection at the last advertised moment must find it open. */
const IDLE_GRACE = 1000;

const STATUS_BY_FAULT: Partial<Record<string, number>> = {
  HPE_HEADER_OVERFLOW: 431,
  HPE_CHUNK_EXTENSIONS_OVERFLOW: 413,
};

/** A connection that speaks HTTP/1: it turns what it reads into exchanges, and sends their responses in order. */
export class Http1Connection
  extends Connection<Http1Exchange>
  implements InputConsumer, MessageListener, BodySource, WireOwner
{
  readonly output: Output;
  readonly #input: Input;
  readonly #reader: MessageReader;
  readonly #waiting = new StallTimer();
  readonly #stall = new StallTimer();
  #ordinal = 0;
  /** The exchange of the last request, while that is in flight. */
  #latest: Http1Exchange | null = null;
  /** The last wire that has yet to end. */
  #lastWire: Http1Wire | null = null;
  #isTunnel = false;
  #isBodyPaused = false;
  #takesRequests = true;
  #isEnding = false;

  constructor(socket: Socket, context: ServerContext) {
    super(socket, context);
    socket.allowHalfOpen = true;
    socket.on('error', ignore);
    this.output = new Output(socket);
    this.#reader = new MessageReader(context.parsers, this, true);
    this.#input = new Input(socket, this);
  }

  get idleSeconds(): number {
    return Math.floor(this.context.limits.idleTimeout / 1000);
  }

  get isReady(): boolean {
    const latest = this.#latest;
    if (latest === null) return this.inFlight.length <= MAX_PIPELINED;
    if (this.#isBodyPaused || latest.offersUpgrade) return false;
    if (!this.#reader.isBetweenMessages) return true;
    // An app's socket must have all of one request before any of the next.
    return this.inFlight.length <= MAX_PIPELINED && !(latest.isRelayed && latest.isReading);
  }

  /** Only the app can say whether the body of an upgrade is cut short, or is a tunnel that has ended. */
  get isReadyForEnd(): boolean {
    return !(this.#latest?.offersUpgrade && this.#reader.isInMessage);
  }

  take(bytes: Buffer, start: number): number {
    if (this.#isTunnel) this.#latest?.receive(bytes.subarray(start));
    else if (this.#takesRequests || !this.#reader.isBetweenMessages) {
      try {
        return this.#reader.read(bytes, start);
      } catch (error) {
        if (!(error instanceof MalformedMessage)) throw error;
        this.#refuseMalformed(error);
      }
    }
    return bytes.length;
  }

  head(text: string, { lines, target, httpVersion, hasUpgrade, keepsAlive }: ParsedHead, length: number): void {
    const head = new RequestHeadText(text, lines, target, length, hasUpgrade);
    this.#latest = null;
    if (this.#isEnding) return;
    if (head.method === 'CONNECT') return void this.#refuse(405);
    if (httpVersion === '1.1' && !head.headers.has('host'))
      return void this.#refuseMalformed(new MalformedMessage('HPE_NO_HOST', 'it has no Host header'));
    const wire = this.#addWire(head.method, httpVersion, keepsAlive);
    const exchange = new Http1Exchange(this, wire, head, ++this.#ordinal);
    this.#latest = exchange;
    this.#isBodyPaused = false;
    this.#takesRequests &&= keepsAlive;
    if (this.inFlight.length <= MAX_PIPELINED) exchange.begin();
    else exchange.responseFailed(new HotberthError('OVERLOADED', `Over ${MAX_PIPELINED} requests are pipelined.`));
  }

  content(bytes: Buffer): void {
    this.#latest?.receive(bytes);
  }

  messageEnded(trailers: string[] | null): void {
    this.#latest?.bodyEnded(trailers);
  }

  caughtUp(): void {
    if (!this.#reader.isBetweenMessages) this.#latest?.awaitBody();
  }

  inputEnded(): void {
    if (this.#isTunnel) this.#latest?.bodyEnded(null);
    else if (this.#reader.isInMessage) {
      this.#refuse(400, new HotberthError('CANCELLED', 'The client left in mid-body.'));
      return;
    }
    this.announceEnd();
    if (this.inFlight.length === 0) this.end();
    // Most clients that end their side have left. Handlers get one more turn, for what they can answer at once.
    else if (!this.#isTunnel) setImmediate(() => this.#endUnlessAwaited());
  }

  pause(): void {
    this.#isBodyPaused = true;
    this.#input.pause();
  }

  resume(): void {
    this.#isBodyPaused = false;
    this.#input.proceed();
  }

  /** Something that `isReady` depends on has changed. */
  proceed(): void {
    this.#input.proceed();
  }

  becomeTunnel(): void {
    this.#isTunnel = true;
    this.#reader.close();
  }

  override remove(exchange: Http1Exchange): void {
    if (this.#latest === exchange) this.#latest = null;
    super.remove(exchange);
    if (this.inFlight.length === 0 && (this.hasEnded || this.#isTunnel)) this.end();
    this.#input.proceed();
  }

  hangUp(ordinal: number, fault: Error | null): void {
    if (fault !== null) this.reportCut(fault);
    if (ordinal !== this.#ordinal) return;
    if (this.#isTunnel) this.#latest?.bodyEnded(null);
    this.close();
  }

  wireEnded(wire: Http1Wire, ending: ConnectionOutcome): void {
    if (ending === 'close') this.end();
    else if (ending === 'half') this.output.end(ignore);
    else if (ending === 'reset') this.#reset();
    else if (wire.next === null) this.#lastWire = null;
    else wire.next.takeTurn();
  }

  override cut(reason: Error): void {
    this.output.flush();
    if (this.inFlight.length === 0 && this.output.backlog > 0) this.reportCut(reason);
    super.cut(reason);
  }

  override closed(): void {
    this.#reader.close();
    super.closed();
  }

  checkTimeouts(interval: number): void {
    const { sendTimeout, headersTimeout, idleTimeout } = this.context.limits;
    const { output } = this;
    if (this.#stall.tick(output.backlog > 0 ? output.progress : null, interval) >= sendTimeout)
      this.cut(sendStalled(sendTimeout));
    else if (this.#reader.isInHead || (this.#ordinal === 0 && !this.#isEnding)) {
      if (this.#waiting.tick(`head ${this.#ordinal}`, interval) < (headersTimeout || Infinity)) return;
      const reason = new HotberthError(
        'CLIENT_STALLED',
        `The request's head took over ${headersTimeout} ms to arrive.`,
      );
      // Browsers open connections that they never use.
      if (this.#reader.isInHead) this.reportCut(reason);
      this.#refuse(408);
    } else {
      const isIdle = idleTimeout > 0 && this.inFlight.length === 0 && output.backlog === 0;
      const mark = this.#reader.isInMessage ? this.socket.bytesRead : -this.#ordinal;
      if (this.#waiting.tick(isIdle ? mark : null, interval) >= idleTimeout + IDLE_GRACE) this.end();
    }
  }

  protected end(): void {
    if (this.#isEnding) return;
    const { socket } = this;
    const maySend = !this.#reader.isBetweenMessages || this.#input.hasUnread || this.inFlight.length > 1;
    this.#isEnding = true;
    this.#takesRequests = false;
    this.output.end(() => {
      if (!maySend || socket.readableEnded) socket.destroy();
      else socket.once('close', clearTimeout.bind(null, setTimeout(() => socket.destroy(), LINGER).unref()));
    });
  }

  #endUnlessAwaited(): void {
    if (this.inFlight.some((exchange) => exchange.isResponding && !exchange.outlivesHalfClose)) this.end();
  }

  #addWire(method: string, httpVersion: string, keepsAlive: boolean): Http1Wire {
    const before = this.#lastWire;
    const wire = new Http1Wire(this, method, httpVersion, keepsAlive, before === null);
    if (before !== null) before.next = wire;
    this.#lastWire = wire;
    return wire;
  }

  #refuseMalformed({ fault, message }: MalformedMessage): void {
    const reason = new HotberthError('BAD_HTTP', `The request is not valid HTTP: ${message}.`);
    this.reportCut(reason);
    this.#refuse(STATUS_BY_FAULT[fault] ?? 400, reason);
  }

  /** Reads no more. The responses that are due go first. `reason` is for a request whose body is still arriving. */
  #refuse(status: number, reason?: Error): void {
    const wasInBody = this.#reader.isInBody;
    const exchange = this.#latest;
    this.#reader.close();
    if (this.#isEnding) return;
    if (!wasInBody || reason === undefined) this.#addWire('GET', '1.1', false).refuse(status);
    else if (exchange === null) this.close();
    else {
      exchange.abort(reason);
      if (exchange.wire.hasBegun) exchange.wire.cut();
      else exchange.wire.refuse(status);
      exchange.leave();
      this.close();
    }
  }

  #reset(): void {
    this.output.flush();
    try {
      this.socket.resetAndDestroy();
    } catch {
      // Only a TCP socket can be reset.
      this.socket.destroy();
    }
  }
}

function ignore(): void {}
