import type { ConnectionInfo, HttpRequest } from '../http-request.ts';

interface RequestLine {
  method: string;
  target: string;
  httpVersion: string;
}

/** A request whose response has ended, or whose client has left. */
export interface Served extends RequestLine {
  client: string;
  /** Null if it was refused before the kernel saw it. It may have been released. */
  request: HttpRequest | null;
  status: number;
  /** False if the response was cut. */
  isComplete: boolean;
  /** In seconds. */
  duration: number;
}

/** Tells a listener how one request ended, once. */
export class ServedReporter {
  /** Until there is a response: what nginx logs for a client that has left. */
  status = 499;
  readonly #line: RequestLine;
  readonly #connection: ConnectionInfo;
  readonly #start = process.uptime();
  #listener: ((served: Served) => void) | null;

  constructor(line: RequestLine, connection: ConnectionInfo, listener: (served: Served) => void) {
    this.#line = line;
    this.#connection = connection;
    this.#listener = listener;
  }

  report(request: HttpRequest | null, isComplete: boolean): void {
    const listener = this.#listener;
    const { method, target, httpVersion } = this.#line;
    const client = (request?.connection ?? this.#connection).remoteAddress;
    const duration = process.uptime() - this.#start;
    this.#listener = null;
    listener?.({ method, target, httpVersion, client, request, status: this.status, isComplete, duration });
  }
}
