import { AbstractRequestHandler, ReadableContentChannel, ResponseDispatch } from 'hotberth';
import { handle, stop } from './app.mjs';

export default class extends AbstractRequestHandler {
  handleRequest(request, responseHandler) {
    const body = new ReadableContentChannel();
    const { signal } = request;
    const respond = (status, content) => {
      const sent = ResponseDispatch.newInstance(status, content).dispatch(responseHandler);
      // Only afterwards: the answer may be made of the request's body.
      return sent.catch(() => {}).then(() => body.discard());
    };
    handle({ url: new URL(`${request.uri}`), body, signal }).then(
      (answer) => respond(200, typeof answer === 'string' ? answer : chunksOf(answer, signal)),
      () => respond(500),
    );
    return body;
  }

  destroy() {
    stop();
  }
}

/** A stream's own iterator cannot be cancelled while it waits for a chunk. */
async function* chunksOf(stream, signal) {
  const reader = stream.getReader();
  signal.addEventListener('abort', () => reader.cancel().catch(() => {}));
  for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  signal.throwIfAborted();
}
