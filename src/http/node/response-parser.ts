import { Duplex } from 'node:stream';
import { http } from '../builtin.ts';

/** The most that an app may put in one response head. */
const MAX_HEAD_BYTES = 1024 * 1024;

const SKIP_CONTENT = 1;
const STOP_PARSING = 2;

export interface ResponseEvents {
  /** Returns whether content follows, which only the request's method can tell. */
  head(status: number, statusText: string, headers: string[], keepsAlive: boolean): boolean;
  content(chunk: Buffer): void;
  complete(trailers: string[]): void;
}

interface NativeParser {
  [callback: number]: unknown;
  initialize(type: number, resource: object, maxHeaderSize: number): void;
  execute(chunk: Buffer): number | Error;
  finish(): Error | undefined;
  close(): void;
}

interface NativeParserClass {
  new (): NativeParser;
  readonly RESPONSE: number;
  readonly kOnHeaders: number;
  readonly kOnHeadersComplete: number;
  readonly kOnBody: number;
  readonly kOnMessageComplete: number;
}

let parserClass: NativeParserClass | undefined;

/** Node's own llhttp binding. The modules that export it are deprecated, but every served socket has an instance. */
function nativeParserClass(): NativeParserClass {
  if (parserClass === undefined) {
    const socket: Duplex & { parser?: object } = new Duplex({ read(): void {} });
    http.createServer().emit('connection', socket);
    parserClass = socket.parser?.constructor as NativeParserClass;
    socket.destroy();
  }
  return parserClass;
}

/** Reads the responses that an app writes, with the parser that Node's client uses and none of that client's cost. */
export class ResponseParser {
  readonly #native: NativeParser;
  /** Trailers, and the headers of a head that has many, arrive apart. */
  #lines: string[] = [];

  constructor(events: ResponseEvents) {
    const Parser = nativeParserClass();
    const native = new Parser();
    native.initialize(Parser.RESPONSE, {}, MAX_HEAD_BYTES);
    native[Parser.kOnHeaders] = (lines: string[]): void => void this.#lines.push(...lines);
    native[Parser.kOnHeadersComplete] = (
      _major: number,
      _minor: number,
      headers: string[] | undefined,
      _method: unknown,
      _url: unknown,
      status: number,
      statusText: string,
      _upgrade: boolean,
      keepsAlive: boolean,
    ): number => {
      const hasContent = events.head(status, statusText, headers ?? this.#takeLines(), keepsAlive);
      return status === 101 ? STOP_PARSING : hasContent ? 0 : SKIP_CONTENT;
    };
    native[Parser.kOnBody] = (chunk: Buffer): void => events.content(chunk);
    native[Parser.kOnMessageComplete] = (): void => events.complete(this.#takeLines());
    this.#native = native;
  }

  /** Returns how much of `chunk` it has read, which is all unless a 101 came, or the error if it is not HTTP. */
  read(chunk: Buffer): number | Error {
    return this.#native.execute(chunk);
  }

  /** The connection has ended, which completes a response that declared no length. */
  finish(): void {
    this.#native.finish();
  }

  close(): void {
    // Later: the parser may be on the stack right now.
    setImmediate(() => this.#native.close());
  }

  #takeLines(): string[] {
    return this.#lines.length === 0 ? this.#lines : this.#lines.splice(0);
  }
}
