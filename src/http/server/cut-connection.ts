import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** How long a client that has stopped reading may keep the connection of a response that was cut. */
const CUT_LINGER = 5000;

/** Sends what was written and then ends the connection, which is how HTTP/1.1 says that content is incomplete. */
export function cutConnection(response: ServerResponse, hasLength: boolean): void {
  const { socket, chunkedEncoding } = response;
  // Node 24 holds the chunks of this tick above the socket, where ending that would lose them.
  if (response.writableCorked) response.uncork();
  // A pipelined response has no socket until those before it are out.
  if (socket === null) response.once('socket', (next: Socket) => next.destroy());
  else if (chunkedEncoding || hasLength) socket.setTimeout(CUT_LINGER).destroySoon();
  // Content that ends with the connection would look whole after an orderly close.
  else reset(socket);
}

function reset(socket: Socket): void {
  try {
    socket.resetAndDestroy();
  } catch {
    // Only a TCP socket can be reset.
    socket.destroy();
  }
}
