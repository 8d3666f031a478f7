/**
 * A frame is a 9-byte header and a payload: the payload's length (32 bits), a type (8 bits) and a stream (32 bits),
 * all big-endian. Both ends are always the same build, so the format has no version.
 */
export const HEADER_BYTES = 9;

export const Frame = {
  /** Begins a stream with a request head. */
  Open: 1,
  Interim: 2,
  Response: 3,
  Data: 4,
  /** Ends the sender's content. It may carry trailers. */
  End: 5,
  /** Ends the sender's content as incomplete. */
  Cut: 6,
  /** Ends both directions: the sender has forgotten the stream. */
  Reset: 7,
  /** Lets the other end send more. */
  Credit: 8,
  /** Belongs to no stream. */
  Message: 9,
  /** In the place of `Open` and `Response`, for a head in the bytes that its client or its app wrote. */
  OpenRelayed: 10,
  ResponseRelayed: 11,
  /** Whether the app has taken the upgrade that a request offered. */
  Upgrade: 12,
  /** These have the number of a client's connection in the place of a stream. The first describes it. */
  Client: 13,
  ClientEnded: 14,
  ClientClosed: 15,
  /** From the isolate: the app has closed its socket for that client. */
  HangUp: 16,
} as const;

export const LAST_FRAME_TYPE: number = Frame.HangUp;

export type FrameType = (typeof Frame)[keyof typeof Frame];

export const MAX_MESSAGE_BYTES: number = 16 * 1024 * 1024;

/** Room for a message of the largest size and its envelope. */
export const MAX_PAYLOAD_BYTES: number = MAX_MESSAGE_BYTES + 4096;

/** Content is sent in pieces no larger than this, so that streams take turns. */
export const MAX_DATA_BYTES: number = 256 * 1024;

/** How much of one stream's content may be under way. A slow reader stalls its own stream and no other. */
export const WINDOW_BYTES: number = 512 * 1024;

/**
 * What a queued response may send until its client has taken some. A connection can have 256 requests in flight, and a
 * full window for each would be 128 MiB in the host.
 */
export const QUEUED_WINDOW_BYTES: number = 32 * 1024;

/** What a data frame costs on top of its bytes, so that tiny chunks cannot fill memory within the window. */
export const DATA_OVERHEAD = 512;
