import {
  abortContent,
  type CompletionHandler,
  type ContentChannel,
  HeaderFields,
  HotberthError,
  NullContent,
  type ResponseHandler,
} from '../../core/index.ts';
import { ParserPool } from '../internals/llhttp.ts';
import { type MessageListener, MessageReader } from './message-reader.ts';
import type { RelayedResponse } from './relayed-response.ts';

/** The most that an app may put in one response head. */
export const MAX_RESPONSE_HEAD_BYTES: number = 1024 * 1024;

export const RESPONSE_PARSERS: ParserPool = new ParserPool('RESPONSE', MAX_RESPONSE_HEAD_BYTES);

/** Gives `recipient` the response. The channel that this returns takes the bytes as the app wrote them, and keeps none. */
export function deliver(response: RelayedResponse, recipient: ResponseHandler): ContentChannel {
  const channel = recipient.handleResponse(response) ?? NullContent;
  if (channel.isRelay === true) {
    response.isVerbatim = true;
    return channel;
  }
  if (response.framing !== 'unclear') return new DecodingChannel(response, channel);
  const message = "The app's response head does not say clearly where its content ends, so only HTTP/1 can carry it.";
  abortContent(channel, new HotberthError('UPSTREAM_FAILED', message));
  return NullContent;
}

/** For a recipient that looks at the content or frames it anew, as HTTP/2 does: it gets copies, without chunk framing. */
class DecodingChannel implements ContentChannel, MessageListener {
  readonly isRelay = true;
  readonly #response: RelayedResponse;
  readonly #target: ContentChannel;
  readonly #reader: MessageReader | null = null;
  readonly #pieces: Buffer[] = [];

  constructor(response: RelayedResponse, target: ContentChannel) {
    this.#response = response;
    this.#target = target;
    if (response.framing !== 'chunked') return;
    this.#reader = new MessageReader(RESPONSE_PARSERS, this, true);
    this.#read(Buffer.from(response.original, 'latin1'));
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    if (this.#reader === null) return void this.#target.write(Buffer.from(chunk), completion);
    this.#read(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
    const pieces = this.#pieces.splice(0);
    this.#target.write(pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces), completion);
  }

  close(completion?: CompletionHandler | null): void {
    this.#reader?.close();
    this.#target.close(completion);
  }

  onError(error: Error): void {
    this.#target.onError?.(error);
  }

  head(): void {}

  /** What a reader has decoded is a copy already. */
  content(bytes: Buffer): void {
    this.#pieces.push(bytes);
  }

  messageEnded(trailers: string[] | null): void {
    if (trailers !== null) this.#response.trailers = HeaderFields.fromFlat(trailers);
    this.#reader?.close();
  }

  #read(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; ) at = (this.#reader as MessageReader).read(bytes, at);
  }
}
