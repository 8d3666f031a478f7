import type { ContainerBuilder } from '../../application/index.ts';
import {
  type CompletionHandler,
  type ContentChannel,
  MAX_BUFFERED_BYTES,
  NullContent,
  type Request,
  type RequestHandler,
  type ResourceReference,
  type Response,
  type ResponseHandler,
  reportFault,
} from '../../core/index.ts';
import { DerivedBindingSet, methodOf } from './derived-binding-set.ts';
import { RECORDING_VERSION, type RecordedExchange, type Recording } from './recording.ts';

/** A binding set whose child requests reach the real clients, and are kept for `MockBindingSet.replay`. */
export class Recorder extends DerivedBindingSet {
  readonly #exchanges: PendingExchange[] = [];

  constructor(name = 'recorder') {
    super(name);
  }

  /** The exchanges that have ended whole, in the order in which they began. */
  get recording(): Recording {
    return { version: RECORDING_VERSION, exchanges: this.#exchanges.flatMap((read) => read() ?? []) };
  }

  protected override bindClients(builder: ContainerBuilder, from: string): void {
    for (const [pattern, client] of builder.clientBindings(from)) {
      builder.clientBindings(this.name).bind(pattern, new RecordingClient(client, this.#exchanges));
    }
  }
}

/** Gives its exchange once that is complete. */
type PendingExchange = () => RecordedExchange | null;

class RecordingClient implements RequestHandler {
  readonly #client: RequestHandler;
  readonly #exchanges: PendingExchange[];

  constructor(client: RequestHandler, exchanges: PendingExchange[]) {
    this.#client = client;
    this.#exchanges = exchanges;
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel {
    let answer: { status: number; headers: [string, string][]; content: CopyingChannel } | null = null;
    const handleResponse = (response: Response): ContentChannel => {
      // Copied first: the recipient may change the response as it passes it on.
      const { status } = response;
      const headers = Array.from(response.headers, ([name, value]): [string, string] => [name, value]);
      const content = new CopyingChannel(responseHandler.handleResponse(response), request);
      answer ??= { status, headers, content };
      return content;
    };
    const sent = new CopyingChannel(this.#client.handleRequest(request, { handleResponse }), request);
    this.#exchanges.push(() => {
      if (answer === null || answer.content.whole === null || sent.whole === null) return null;
      const { status, headers } = answer;
      const uri = String(request.uri);
      return {
        method: methodOf(request),
        uri,
        requestBody: sent.whole,
        status,
        headers,
        responseBody: answer.content.whole,
      };
    });
    return sent;
  }

  handleTimeout(request: Request, responseHandler: ResponseHandler): void {
    this.#client.handleTimeout(request, responseHandler);
  }

  refer(context?: unknown): ResourceReference {
    return this.#client.refer(context);
  }

  release(): void {}
}

/** Passes content on, and keeps a copy. */
class CopyingChannel implements ContentChannel {
  /** In base64; null until it is closed, and for good if it was cut or too large. */
  whole: string | null = null;
  readonly #target: ContentChannel;
  readonly #request: Request;
  #chunks: Uint8Array[] | null = [];
  #size = 0;

  constructor(target: ContentChannel | null, request: Request) {
    this.#target = target ?? NullContent;
    this.#request = request;
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    this.#size += chunk.length;
    if (this.#chunks !== null && this.#size > MAX_BUFFERED_BYTES) {
      this.#chunks = null;
      reportFault(`${this.#request} is not recorded: it has a body of over ${MAX_BUFFERED_BYTES} bytes.`);
    }
    this.#chunks?.push(chunk);
    this.#target.write(chunk, completion);
  }

  close(completion?: CompletionHandler | null): void {
    if (this.#chunks !== null) this.whole = Buffer.concat(this.#chunks).toString('base64');
    this.#chunks = null;
    this.#target.close(completion);
  }

  onError(error: Error): void {
    this.#chunks = null;
    this.#target.onError?.(error);
  }
}
