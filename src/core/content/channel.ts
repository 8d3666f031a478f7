/** Told the outcome of one `write` or `close`: exactly one of the two methods is called, once, maybe synchronously. */
export interface CompletionHandler {
  completed(): void;
  failed(error: Error): void;
}

/** A writer need not pass a completion. */
export type OptionalCompletion = CompletionHandler | null | undefined;

/**
 * Carries the content of a request or a response to its recipient.
 *
 * A channel holds its request, and so its container, until it is closed. Always close it, also after an error:
 * otherwise the container never terminates.
 */
export interface ContentChannel {
  /** True once nobody will see what is written. Writes still complete, but an endless source should stop. */
  readonly isDiscarding?: boolean;

  /**
   * True if the content goes straight on to a socket or pipe, and `write` keeps nothing of a chunk. A relay may then
   * reuse its buffers and leave its framing in. A wrapper that looks at the content or keeps it must not pass this on.
   */
  readonly isRelay?: boolean;

  /**
   * Hands `chunk` over; the writer must not change it afterwards. Chunks arrive in order. The completion is the
   * backpressure: a writer that does not wait for it may be refused with `LIMIT_EXCEEDED`.
   */
  write(chunk: Uint8Array, completion?: CompletionHandler | null): void;

  /** Ends the content. Writing afterwards is illegal; closing again only completes. */
  close(completion?: CompletionHandler | null): void;

  /** Says that the content is incomplete, so the reader must not take it for whole. Only `close` follows. */
  onError?(error: Error): void;
}

/** Completes everything at once and keeps nothing. It stands in wherever a handler returns no channel. */
export const NullContent: ContentChannel = Object.freeze({
  isDiscarding: true,
  write(_chunk: Uint8Array, completion?: CompletionHandler | null): void {
    completion?.completed();
  },
  close(completion?: CompletionHandler | null): void {
    completion?.completed();
  },
});

/** Ends a channel as incomplete. */
export function abortContent(channel: ContentChannel, error: Error): void {
  try {
    channel.onError?.(error);
  } finally {
    channel.close();
  }
}
