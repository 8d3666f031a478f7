import { once } from 'node:events';
import { createServer } from 'node:net';
import { AbstractServerProvider, Request, sendRequest } from 'hotberth';

const MAX_LINE_BYTES = 64 * 1024;
const IDLE_TIMEOUT = 300_000;
/** How long a client gets to take its last answer and hang up. */
const LINGER = 1000;
const STATUS_BY_CODE = { BINDING_NOT_FOUND: 404, CONTAINER_NOT_READY: 503 };

/** Makes each line `COMMAND text` a request for `line://localhost/command`, and answers `STATUS text`, in order. */
export class LineServer extends AbstractServerProvider {
  #server = createServer({ allowHalfOpen: true }, (socket) => void this.#converse(socket));
  #idle = new Set();
  #port;
  #closed = null;

  constructor(container, port) {
    super(container);
    this.#port = port;
  }

  get port() {
    return this.#server.address().port;
  }

  async start() {
    await once(this.#server.listen(this.#port, '127.0.0.1'), 'listening');
  }

  /** Commands in flight are still answered. */
  close() {
    this.#closed ??= new Promise((resolve) => this.#server.close(() => resolve()));
    for (const socket of this.#idle) hangUp(socket);
    return this.#closed;
  }

  async #converse(socket) {
    socket.on('error', () => {}).setTimeout(IDLE_TIMEOUT, () => socket.destroy());
    this.#idle.add(socket);
    try {
      for await (const line of linesOf(socket)) {
        if (this.#closed) break;
        this.#idle.delete(socket);
        const answer = line === null ? '413 The line is too long.' : await this.#ask(line, socket);
        // Reading no further until this has left is the backpressure.
        await new Promise((resolve) => socket.write(`${answer.replace(/[\r\n]+/g, ' ')}\n`, resolve));
        if (this.#closed) break;
        this.#idle.add(socket);
      }
    } catch {
      // The client left.
    }
    this.#idle.delete(socket);
    hangUp(socket);
  }

  async #ask(line, socket) {
    const [, command, text = null] = /^([a-z]+)(?: (.*))?$/is.exec(line) ?? [];
    if (command === undefined) return '400 Send COMMAND or COMMAND text.';
    let request;
    const cancel = () => request?.cancel();
    socket.once('close', cancel);
    try {
      // Made anew for each line, so that a connection of any age meets the active container.
      request = new Request(this.container, `line://localhost/${command.toLowerCase()}`);
      const { status, content } = await sendRequest(request, text);
      const body = await content.text(MAX_LINE_BYTES);
      return body === '' ? `${status}` : `${status} ${body}`;
    } catch (error) {
      return `${STATUS_BY_CODE[error.code] ?? 500} ${error.code ?? error.name}`;
    } finally {
      socket.off('close', cancel);
    }
  }
}

/** Yields null for a line that is too long, and then ends. A last line that lacks its end may be cut, and is dropped. */
async function* linesOf(socket) {
  let rest = Buffer.alloc(0);
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    rest = Buffer.concat([rest, chunk]);
    for (let end = rest.indexOf('\n'); end !== -1 && end <= MAX_LINE_BYTES; end = rest.indexOf('\n')) {
      yield rest.toString('utf8', 0, end).replace(/\r$/, '');
      rest = rest.subarray(end + 1);
    }
    if (rest.length > MAX_LINE_BYTES) return yield null;
  }
}

/** Reads on, because closing with input unread resets the connection and can lose the last answer. */
function hangUp(socket) {
  socket.end().resume();
  setTimeout(() => socket.destroy(), LINGER).unref();
}
