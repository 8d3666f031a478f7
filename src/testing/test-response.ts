import {
  type Content,
  type ContentChannel,
  type HeaderFields,
  inBackground,
  ReadableContentChannel,
  type Request,
  RequestDispatch,
} from '../core/index.ts';

/** A response with all of its content. */
export interface TestResponse {
  readonly status: number;
  readonly headers: HeaderFields;
  readonly error: Error | null;
  /** `bytes`, decoded as UTF-8. */
  readonly body: string;
  readonly bytes: Uint8Array;
}

/** Takes over the creator's reference to `request`. Rejects if the content fails in either direction. */
export async function fetchResponse(request: Request, content: Content): Promise<TestResponse> {
  const received = new ReadableContentChannel();
  // Read from the start: a handler that echoes takes no more content until its own has been read.
  const whole = inBackground(received.bytes());
  const recipient = { handleResponse: (): ContentChannel => received };
  const { status, headers, error } = await RequestDispatch.newInstance(request, content, recipient).dispatch();
  const bytes = await whole;
  return { status, headers, error, body: new TextDecoder().decode(bytes), bytes };
}
