import {
  type CompletionHandler,
  type ContentChannel,
  HotberthError,
  NullContent,
  type Request,
  type ResponseHandler,
  type Timer,
} from '../../core/index.ts';
import { FrameTracker } from './frame-tracker.ts';

/** The close codes: the server is shutting down, or this release is being replaced. Clients reconnect after either. */
export const GOING_AWAY = 1001;
export const SERVICE_RESTART = 1012;

/** How long the app gets to close its WebSockets itself, before the host does. */
const APP_CLOSE_GRACE = 500;

/** How long the client then has to answer the close frame. */
const CLOSE_REPLY_TIMEOUT = 3000;

const IGNORED: CompletionHandler = { completed(): void {}, failed(): void {} };

/**
 * The open WebSockets of one app. Left alone they would last until they are cut. Instead each client gets a close
 * frame, and its answer reaches the app, which sees an orderly close and cleans up as it would after any other.
 */
export class WebSockets {
  readonly #timer: Timer;
  readonly #open = new Set<ClosableSocket>();
  #isClosing = false;
  #code: number | null = null;

  constructor(timer: Timer) {
    this.#timer = timer;
  }

  /** Takes note of the WebSocket, if that is what `request` turns into. */
  watch(request: Request, recipient: ResponseHandler): ResponseHandler {
    return {
      handleResponse: (response) => {
        const channel = recipient.handleResponse(response) ?? NullContent;
        if (response.status !== 101 || !response.headers.containsIgnoreCase('upgrade', 'websocket')) return channel;
        const socket: ClosableSocket = new ClosableSocket(request, channel, () => this.#open.delete(socket));
        this.#open.add(socket);
        if (this.#code !== null) socket.beginClose(this.#code);
        return socket;
      },
    };
  }

  /** Closes those that are open and any that open later, well within `time`. The first call decides the code. */
  closeAll(code: number, time: number = Infinity): void {
    if (this.#isClosing) return;
    this.#isClosing = true;
    const close = (): void => {
      this.#code = code;
      for (const socket of this.#open) socket.beginClose(code);
    };
    if (this.#open.size === 0 || time < 2 * APP_CLOSE_GRACE) close();
    else this.#timer.schedule(APP_CLOSE_GRACE, close);
  }
}

/** Passes an app's frames on, and can put a close frame between two of them. */
class ClosableSocket implements ContentChannel {
  readonly #request: Request;
  readonly #target: ContentChannel;
  readonly #frames = new FrameTracker();
  #onClose: () => void;
  #state: { name: 'open' | 'sent' } | { name: 'due'; code: number } = { name: 'open' };

  constructor(request: Request, target: ContentChannel, onClose: () => void) {
    this.#request = request;
    this.#target = target;
    this.#onClose = onClose;
  }

  beginClose(code: number): void {
    const onClose = this.#onClose;
    const giveUp = (): void =>
      this.#request.cancel(new HotberthError('CANCELLED', 'The client did not answer the close frame.'));
    const unschedule = this.#request.container.timer.schedule(CLOSE_REPLY_TIMEOUT, giveUp);
    this.#onClose = (): void => {
      unschedule();
      onClose();
    };
    this.#state = { name: 'due', code };
    this.#sendCloseIfDue();
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    // Nothing may follow a close frame, not even the app's own.
    if (this.#state.name === 'sent') return void completion?.completed();
    let end = 0;
    do end = this.#frames.advance(chunk, end);
    while (end < chunk.length && (this.#state.name === 'open' || this.#frames.hasClosed));
    this.#target.write(chunk.subarray(0, end), completion);
    this.#sendCloseIfDue();
  }

  close(completion?: CompletionHandler | null): void {
    this.#onClose();
    this.#target.close(completion);
  }

  onError(error: Error): void {
    this.#state = { name: 'sent' };
    this.#target.onError?.(error);
  }

  #sendCloseIfDue(): void {
    const state = this.#state;
    if (state.name !== 'due' || !this.#frames.isBetweenFrames || this.#frames.hasClosed) return;
    this.#state = { name: 'sent' };
    this.#target.write(Uint8Array.of(0x88, 2, state.code >> 8, state.code & 0xff), IGNORED);
  }
}
