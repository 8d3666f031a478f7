import { deserialize, serialize } from 'node:v8';
import { HotberthError, reportFault, type Timer, toError } from '../core/index.ts';
import { Frame, MAX_PAYLOAD_BYTES } from './frame.ts';
import { decodeError, type EncodedError, encodeError } from './remote-error.ts';

const DEFAULT_TIMEOUT = 5000;

/** The limits of the queues: unanswered requests, unhandled messages of one type, and bytes either way. */
const MAX_QUEUED = 10_000;
const MAX_BACKLOG_BYTES = 64 * 1024 * 1024;

/** What it returns is the reply: nothing for Success, a value for Data. A throw is a Failure. */
export type MessageHandler<T = unknown> = (value: T) => unknown;

export interface MessageTransport {
  readonly backlog: number;
  bytes(type: typeof Frame.Message, stream: 0, payload: Uint8Array): void;
}

type Message = { kind: 'message'; type: string; value: unknown; id: number | null };
type MessageReply = { id: number } & (
  | { kind: 'Success' }
  | { kind: 'Data'; value: unknown }
  | { kind: 'Failure'; error: EncodedError }
);

type ReceivedMessage = Message & { size: number };

interface Registration {
  handler: MessageHandler<never>;
  concurrent: boolean;
}

/** Sends structured-clone values to the other end, one way or for a reply, and hands those that arrive to handlers. */
export class Messenger {
  readonly #transport: MessageTransport;
  readonly #timer: Timer;
  readonly #onWait: ((change: 1 | -1) => void) | undefined;
  readonly #handlers = new Map<string, Registration[]>();
  readonly #inboxes = new Map<string, ReceivedMessage[]>();
  /** What has arrived and is waiting or being handled, by type. */
  readonly #loads = new Map<string, { count: number; bytes: number }>();
  readonly #awaited = new Map<number, (outcome: MessageReply | Error) => void>();
  #lastId = 0;
  #closeReason: Error | null = null;

  constructor(transport: MessageTransport, timer: Timer, onWait?: (change: 1 | -1) => void) {
    this.#onWait = onWait;
    this.#transport = transport;
    this.#timer = timer;
  }

  /** Throws `PEER_DEAD`, `QUEUE_FULL`, or `LIMIT_EXCEEDED` for more than 16 MiB. */
  send(type: string, value?: unknown): void {
    this.#post({ kind: 'message', type, value, id: null });
  }

  /** Rejects as `send` throws, with `TIMEOUT` (0 waits for good), or with the handler's own error. */
  request<T = unknown>(type: string, value?: unknown, timeout: number = DEFAULT_TIMEOUT): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#awaited.size >= MAX_QUEUED) throw queueFull(type);
      const id = ++this.#lastId;
      this.#post({ kind: 'message', type, value, id });
      const expire = (): void => settle(new HotberthError('TIMEOUT', `"${type}" got no reply within ${timeout} ms.`));
      const unschedule = timeout > 0 ? this.#timer.schedule(timeout, expire) : null;
      const settle = (outcome: MessageReply | Error): void => {
        this.#awaited.delete(id);
        this.#onWait?.(-1);
        unschedule?.();
        if (outcome instanceof Error) reject(outcome);
        else if (outcome.kind === 'Failure') reject(decodeError(outcome.error));
        else resolve((outcome.kind === 'Data' ? outcome.value : undefined) as T);
      };
      this.#awaited.set(id, settle);
      this.#onWait?.(1);
    });
  }

  /**
   * Messages of one type are handled one after another, each by every handler in the order of registration, unless
   * all of them are `concurrent`. Types do not wait for each other. Returns how to unregister.
   */
  on<T>(type: string, handler: MessageHandler<T>, { concurrent = false } = {}): () => void {
    const registration = { handler, concurrent };
    this.#handlers.set(type, [...(this.#handlers.get(type) ?? []), registration]);
    return () => {
      const rest = (this.#handlers.get(type) ?? []).filter((other) => other !== registration);
      if (rest.length > 0) this.#handlers.set(type, rest);
      else this.#handlers.delete(type);
    };
  }

  /** Takes a message from the transport. Throws if the bytes are neither a message nor a reply. */
  deliver(bytes: Uint8Array): void {
    const envelope = deserialize(bytes) as Message | MessageReply;
    if (envelope.kind === 'message' && typeof envelope.type === 'string')
      this.#admit({ ...envelope, size: bytes.length });
    else if (envelope.kind !== 'message' && typeof envelope.id === 'number') this.#awaited.get(envelope.id)?.(envelope);
    else throw new HotberthError('LINK_PROTOCOL', 'What came over the link is neither a message nor a reply.');
  }

  close(reason: Error): void {
    this.#closeReason = reason;
    for (const settle of [...this.#awaited.values()]) settle(reason);
  }

  #admit(message: ReceivedMessage): void {
    const { type, size } = message;
    const load = this.#loads.get(type) ?? { count: 0, bytes: 0 };
    if (load.count >= MAX_QUEUED || load.bytes > MAX_BACKLOG_BYTES) {
      this.#fail(message, queueFull(type));
      return;
    }
    this.#loads.set(type, { count: load.count + 1, bytes: load.bytes + size });
    const inbox = this.#inboxes.get(type);
    if (this.#handlers.get(type)?.every(({ concurrent }) => concurrent)) void this.#handle(message);
    else if (inbox === undefined) void this.#work(type, [message]);
    else inbox.push(message);
  }

  #removeFromLoad({ type, size }: ReceivedMessage): void {
    const load = this.#loads.get(type);
    if (load === undefined || --load.count === 0) this.#loads.delete(type);
    else load.bytes -= size;
  }

  async #work(type: string, inbox: ReceivedMessage[]): Promise<void> {
    this.#inboxes.set(type, inbox);
    for (let message = inbox.shift(); message !== undefined; message = inbox.shift()) await this.#handle(message);
    this.#inboxes.delete(type);
  }

  /** The first handler to return a value or to throw decides the reply. The others still run. */
  async #handle(message: ReceivedMessage): Promise<void> {
    const { type, id } = message;
    const registrations = this.#handlers.get(type) ?? [];
    let outcome: { value: unknown } | { error: unknown } | null = null;
    for (const { handler } of registrations) {
      try {
        const value = await handler(message.value as never);
        if (value !== undefined) outcome ??= { value };
      } catch (error) {
        if (outcome === null && id !== null) outcome = { error };
        else reportFault(`A handler of "${type}" messages failed.`, error);
      }
    }
    this.#removeFromLoad(message);
    if (id === null) return;
    try {
      if (registrations.length === 0)
        throw new HotberthError('NO_HANDLER', `Nothing handles "${type}" at the other end.`);
      if (outcome !== null && 'error' in outcome) throw outcome.error;
      this.#post(outcome === null ? { kind: 'Success', id } : { kind: 'Data', id, value: outcome.value });
    } catch (error) {
      this.#fail(message, error);
    }
  }

  #fail({ id, type }: Message, error: unknown): void {
    if (id === null) reportFault(`A "${type}" message was dropped.`, error);
    // A failure reply may exceed the backlog limit, since it may be reporting that limit. Past twice the limit it is
    // dropped.
    else if (this.#closeReason === null && this.#transport.backlog <= 2 * MAX_BACKLOG_BYTES) {
      this.#transport.bytes(Frame.Message, 0, serialize({ kind: 'Failure', id, error: encodeError(error) }));
    }
  }

  #post(envelope: Message | MessageReply): void {
    if (this.#closeReason !== null) throw this.#closeReason;
    if (this.#transport.backlog > MAX_BACKLOG_BYTES) throw queueFull('type' in envelope ? envelope.type : 'a reply');
    let bytes: Uint8Array;
    try {
      bytes = serialize(envelope);
    } catch (cause) {
      const message = `A message can hold only what structuredClone() can copy: ${toError(cause).message}`;
      throw new HotberthError('ILLEGAL_ARGUMENT', message, { cause });
    }
    if (bytes.length > MAX_PAYLOAD_BYTES) {
      throw new HotberthError(
        'LIMIT_EXCEEDED',
        `A message of ${bytes.length} bytes is over the limit of 16 MiB. Split it.`,
      );
    }
    this.#transport.bytes(Frame.Message, 0, bytes);
  }
}

function queueFull(type: string): HotberthError {
  return new HotberthError(
    'QUEUE_FULL',
    `The queue for "${type}" is full: the other end is not keeping up. Send less.`,
  );
}
