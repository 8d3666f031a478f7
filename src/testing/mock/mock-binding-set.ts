import type { ContainerBuilder } from '../../application/index.ts';
import {
  BindingRepository,
  type Chunk,
  type ContentChannel,
  HeaderFields,
  type HeaderFieldsInit,
  HotberthError,
  NoopSharedResource,
  ReadableContentChannel,
  type Request,
  type RequestHandler,
  Response,
  ResponseDispatch,
  type ResponseHandler,
  reportFault,
  respondEmpty,
  toError,
} from '../../core/index.ts';
import { DerivedBindingSet, methodOf } from './derived-binding-set.ts';
import { type RecordedExchange, readRecording } from './recording.ts';

export interface MockCall {
  readonly method: string | null;
  readonly uri: string;
  readonly headers: HeaderFields;
  /** `bytes`, decoded as UTF-8. */
  readonly body: string;
  readonly bytes: Uint8Array;
}

export interface MockAnswer {
  /** 200 by default. */
  status?: number;
  headers?: HeaderFieldsInit;
  body?: Chunk;
}

type Answerer = (call: MockCall) => MockAnswer | Promise<MockAnswer>;

/** A binding set on which no child request leaves the process: each gets a canned or a recorded answer, or 501. */
export class MockBindingSet extends DerivedBindingSet {
  /** Every child request, answered or not, from the moment its content was whole. */
  readonly calls: MockCall[] = [];
  readonly #canned = new BindingRepository<Answerer>();
  readonly #recorded = new Map<string, RecordedExchange[]>();

  constructor(name = 'mock') {
    super(name);
  }

  /** The most specific pattern wins, and any pattern wins over a recording. */
  answer(pattern: string, answer: MockAnswer | Answerer): this {
    this.#canned.bind(pattern, typeof answer === 'function' ? answer : (): MockAnswer => answer);
    return this;
  }

  /** Answers calls with a recorded method, URI and body. Equal calls get their answers in order; the last repeats. */
  replay(recording: unknown): this {
    for (const exchange of readRecording(recording)) {
      const key = keyOf(exchange.method, exchange.uri, exchange.requestBody);
      this.#recorded.set(key, [...(this.#recorded.get(key) ?? []), exchange]);
    }
    return this;
  }

  protected override bindClients(builder: ContainerBuilder): void {
    builder.clientBindings(this.name).bind('*://*/*', new MockClient((call) => this.#answer(call)));
  }

  async #answer(call: MockCall): Promise<ResponseDispatch> {
    this.calls.push(call);
    const answer = (await this.#canned.activate().resolve(call.uri)?.(call)) ?? this.#replay(call);
    if (answer === null) {
      const message = `The binding set "${this.name}" has no answer for ${call.uri}. Add one, or record again.`;
      return ResponseDispatch.newInstance(
        new Response(501, { error: new HotberthError('BINDING_NOT_FOUND', message) }),
        message,
      );
    }
    const response = new Response(answer.status ?? 200, { headers: new HeaderFields(answer.headers) });
    return ResponseDispatch.newInstance(response, answer.body);
  }

  #replay({ method, uri, bytes }: MockCall): MockAnswer | null {
    const queue = this.#recorded.get(keyOf(method, uri, Buffer.from(bytes).toString('base64'))) ?? [];
    const exchange = queue.length > 1 ? queue.shift() : queue[0];
    if (exchange === undefined) return null;
    return { status: exchange.status, headers: exchange.headers, body: Buffer.from(exchange.responseBody, 'base64') };
  }
}

function keyOf(method: string | null, uri: string, body: string): string {
  return JSON.stringify([method, uri, body]);
}

/** It counts no references: it owns nothing, and nobody but the builder is given it to release. */
class MockClient extends NoopSharedResource implements RequestHandler {
  readonly #answer: (call: MockCall) => Promise<ResponseDispatch>;

  constructor(answer: (call: MockCall) => Promise<ResponseDispatch>) {
    super();
    this.#answer = answer;
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel {
    const content = new ReadableContentChannel();
    this.#prepare(request, content)
      .then((response) => void response.dispatch(responseHandler))
      .catch((error: unknown) => reportFault(`The mock answer to ${request} could not be sent.`, error));
    return content;
  }

  handleTimeout(_request: Request, responseHandler: ResponseHandler): void {
    respondEmpty(responseHandler, new Response(504));
  }

  async #prepare(request: Request, content: ReadableContentChannel): Promise<ResponseDispatch> {
    try {
      const bytes = await content.bytes();
      const body = new TextDecoder().decode(bytes);
      return await this.#answer({
        method: methodOf(request),
        uri: String(request.uri),
        headers: request.headers,
        body,
        bytes,
      });
    } catch (error) {
      return ResponseDispatch.newInstance(new Response(500, { error: toError(error) }));
    }
  }
}
