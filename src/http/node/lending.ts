import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { type ResponseHandler, respondEmpty } from '../../core/handler.ts';
import type { Request } from '../../core/request.ts';
import { Response } from '../../core/response.ts';
import { http } from '../builtin.ts';
import { errorResponse } from '../error-response.ts';

export interface NodeExchange {
  incoming: IncomingMessage;
  outgoing: ServerResponse;
}

/** A server that can hand over its own `node:http` objects, in place of content channels. */
export interface Lender {
  /**
   * Null unless it is called while the request is being connected. The borrower then writes the real response, and
   * gives the kernel an empty one when that is done: it is not sent, unless it carries an error.
   */
  lend(): NodeExchange | null;

  /** For a handler that changes the request on its way: from now on, `lend` gives null. */
  withhold(): void;
}

/** Whether `server` would itself have made plain request and response objects. */
export function canBorrow(server: Server): boolean {
  return Object.getOwnPropertySymbols(server).every((symbol) => {
    const { description } = symbol;
    const isClass = description === 'IncomingMessage' || description === 'ServerResponse';
    return !isClass || Reflect.get(server, symbol) === http[description];
  });
}

export function serveBorrowed(
  server: Server,
  { incoming, outgoing }: NodeExchange,
  request: Request,
  handler: ResponseHandler,
): void {
  let isOpen = true;
  const end = (error?: Error): void => {
    if (isOpen) respondEmpty(handler, error ? errorResponse(error) : new Response(outgoing.statusCode));
    isOpen = false;
  };
  // An app may answer first and read on.
  outgoing.on('finish', () => (incoming.complete ? end() : incoming.once('close', () => end())));
  request.onCancel(end);
  server.emit('request', incoming, outgoing);
}
