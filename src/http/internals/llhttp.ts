// Node offers llhttp only inside its own server and client, which build two streams for each message. Its binding is
// used here so that the host frames messages with the very parser that the app's server will read them with.
import { Duplex } from 'node:stream';
import { http } from '../builtin.ts';
import { withoutContext } from '../context.ts';

const READ_CONTENT = 0;
const SKIP_CONTENT = 1;

/** More parsers than this are in use at once only while many heads or chunked bodies arrive in pieces. */
const MAX_IDLE_PARSERS = 32;

const NO_BYTES = Buffer.alloc(0);

export interface ParsedHead {
  httpVersion: string;
  /** Name, value, name, value… */
  lines: string[];
  /** Empty in a response. */
  target: string;
  /** 0 in a request. */
  status: number;
  hasUpgrade: boolean;
  keepsAlive: boolean;
}

export interface HeadListener {
  /** Called from native code, so it must only record the head. Returns whether llhttp is to read the content too. */
  parsedHead(head: ParsedHead): boolean;
}

interface NativeParser {
  [callback: number]: unknown;
  initialize(type: number, resource: object, maxHeaderSize: number): void;
  execute(bytes: Buffer): number | Error;
  close(): void;
}

interface NativeParserClass {
  new (): NativeParser;
  readonly REQUEST: number;
  readonly RESPONSE: number;
  readonly kOnHeaders: number;
  readonly kOnHeadersComplete: number;
  readonly kOnBody: number;
  readonly kOnMessageComplete: number;
}

let found: NativeParserClass | undefined;

/** The modules that export the binding are deprecated, but every served socket has an instance. */
function bindingClass(): NativeParserClass {
  if (found === undefined) {
    const socket: Duplex & { parser?: object } = new Duplex({ read(): void {} });
    http.createServer().emit('connection', socket);
    found = socket.parser?.constructor as NativeParserClass;
    socket.destroy();
  }
  return found;
}

/** One llhttp, in its strict mode. */
export class Parser {
  listener: HeadListener | null = null;
  /** Set at the end of content that llhttp has read. */
  trailers: string[] | null = null;
  readonly #binding: NativeParser = new (bindingClass())();
  readonly #pieces: Buffer[] = [];
  /** Trailers, and the parts of a head that has many headers, arrive apart. */
  #lines: string[] = [];
  #target = '';

  constructor() {
    const { kOnHeaders, kOnHeadersComplete } = bindingClass();
    this.#binding[kOnHeaders] = (lines: string[], target: string): void => {
      this.#lines.push(...lines);
      this.#target += target;
    };
    this.#binding[kOnHeadersComplete] = this.#headComplete.bind(this);
  }

  reset(kind: 'REQUEST' | 'RESPONSE', maxHeaderSize: number): void {
    const NativeParser = bindingClass();
    withoutContext(() => this.#binding.initialize(NativeParser[kind], {}, maxHeaderSize));
    this.#binding[NativeParser.kOnBody] = this.#binding[NativeParser.kOnMessageComplete] = null;
    this.#lines = [];
    this.#target = '';
    this.#pieces.length = 0;
    this.trailers = null;
  }

  /** Returns the error, with llhttp's `code` and `reason`, if the bytes are not HTTP. */
  execute(bytes: Buffer): Error | null {
    const result = this.#binding.execute(bytes);
    if (typeof result !== 'number') return result;
    // The binding reports no error in a message that offers an upgrade. It only consumes fewer bytes than it was given.
    return result < bytes.length ? new Error('Invalid framing') : null;
  }

  /** From now on `takeContent` gives the content without its chunk framing. That costs a copy. */
  decodeContent(): void {
    this.#binding[bindingClass().kOnBody] = (piece: Buffer): void => void this.#pieces.push(piece);
  }

  takeContent(): Buffer {
    const pieces = this.#pieces.splice(0);
    return pieces.length > 1 ? Buffer.concat(pieces) : (pieces[0] ?? NO_BYTES);
  }

  close(): void {
    this.#binding.close();
  }

  #headComplete(
    major: number,
    minor: number,
    lines: string[] | undefined,
    _method: unknown,
    target: string | undefined,
    status: number | undefined,
    _statusText: unknown,
    hasUpgrade: boolean,
    keepsAlive: boolean,
  ): number {
    const head = {
      httpVersion: major === 1 && minor === 1 ? '1.1' : `${major}.${minor}`,
      lines: lines ?? this.#lines.splice(0),
      target: target ?? this.#target,
      status: status ?? 0,
      hasUpgrade,
      keepsAlive,
    };
    this.#target = '';
    if (!this.listener?.parsedHead(head)) return SKIP_CONTENT;
    this.#binding[bindingClass().kOnMessageComplete] = (): void => {
      this.trailers = this.#lines.splice(0);
    };
    return READ_CONTENT;
  }
}

/** Hands out a parser for one message at a time, so that an idle connection has none. */
export class ParserPool {
  readonly kind: 'REQUEST' | 'RESPONSE';
  readonly maxHeaderSize: number;
  readonly #idle: Parser[] = [];

  constructor(kind: 'REQUEST' | 'RESPONSE', maxHeaderSize: number) {
    this.kind = kind;
    this.maxHeaderSize = maxHeaderSize;
  }

  take(listener: HeadListener): Parser {
    let parser = this.#idle.pop();
    if (parser === undefined) {
      parser = new Parser();
      parser.reset(this.kind, this.maxHeaderSize);
    }
    parser.listener = listener;
    return parser;
  }

  /** `isClean` says that it has read just one plain head, and expects another. */
  giveBack(parser: Parser, isClean: boolean): void {
    parser.listener = null;
    if (this.#idle.length >= MAX_IDLE_PARSERS) return void parser.close();
    if (!isClean) parser.reset(this.kind, this.maxHeaderSize);
    this.#idle.push(parser);
  }

  /** Closes the idle parsers, since the garbage collector does not free their native memory. */
  clear(): void {
    for (const parser of this.#idle.splice(0)) parser.close();
  }
}
