import {
  type Attributes,
  type Context,
  context,
  createTraceState,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import {
  type ContentChannel,
  codeOf,
  type HeaderFields,
  NullContent,
  type Request,
  type ResponseHandler,
} from '../../core/index.ts';
import { httpViewOf } from '../../http/index.ts';
import { type ReleaseRecord, summarise } from '../generations/records.ts';
import { callerOf, readTraceparent, writeTraceparent } from './trace-context.ts';
import type { Tracer } from './tracing.ts';

/** Gives each request to a release a server span, and a call between apps a client span around that. */
export class SpanTracer implements Tracer {
  readonly #tracer = trace.getTracer('hotberth');

  trace(
    request: Request,
    release: ReleaseRecord,
    recipient: ResponseHandler,
    serve: (responseHandler: ResponseHandler) => ContentChannel | null,
  ): ContentChannel | null {
    const { headers, uri } = request;
    const { method } = httpViewOf(request);
    const { name: app, version } = summarise(release);
    const spans: Span[] = [];
    const begin = (name: string, kind: SpanKind, parent: Context, more: Attributes): Context => {
      const attributes = { 'http.request.method': method, 'server.address': uri.host, 'url.path': uri.path, ...more };
      const span = this.#tracer.startSpan(name, { kind, attributes }, parent);
      spans.unshift(span);
      write(headers, span);
      return trace.setSpan(parent, span);
    };

    // An app that has set the header has a client span of its own.
    const isBareCall = !request.isServerRequest && !headers.has('traceparent');
    const parent = isBareCall
      ? begin(`${method} ${uri.host}`, SpanKind.CLIENT, read(callerOf(request)?.headers), {})
      : read(headers);
    const route = request.bindingMatch?.pattern.path ?? '/*';
    const about = { 'url.scheme': uri.scheme, 'http.route': route, 'hotberth.app': app };
    const within = begin(`${method} ${route}`, SpanKind.SERVER, parent, {
      ...about,
      'hotberth.version': version ?? '',
    });
    return context.with(within, () => serve(ending(spans, recipient)));
  }
}

function read(headers: HeaderFields | undefined): Context {
  const parent = headers && readTraceparent(headers);
  if (!parent) return ROOT_CONTEXT;
  const traceState = createTraceState(headers.get('tracestate')?.join(','));
  return trace.setSpanContext(ROOT_CONTEXT, { ...parent, traceState, isRemote: true });
}

/** The app, and the calls that it makes, find their parent in the request's headers. */
function write(headers: HeaderFields, span: Span): void {
  const place = span.spanContext();
  const state = place.traceState?.serialize();
  writeTraceparent(headers, place);
  if (state) headers.put('tracestate', state);
  else headers.remove('tracestate');
}

/** Ends the spans when the response's content does. */
function ending(spans: Span[], recipient: ResponseHandler): ResponseHandler {
  const fail = (type: string): void => {
    for (const span of spans) span.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR });
  };
  const end = (): void => {
    for (const span of spans.splice(0)) span.end();
  };
  let isAnswered = false;
  return {
    handleResponse(response): ContentChannel | null {
      // A response that comes after the timeout's response is discarded.
      if (isAnswered) return recipient.handleResponse(response);
      isAnswered = true;
      for (const span of spans) span.setAttribute('http.response.status_code', response.status);
      if (response.status >= 500) fail(codeOf(response.error) ?? `${response.status}`);
      const channel = recipient.handleResponse(response) ?? NullContent;
      return {
        get isDiscarding(): boolean {
          return channel.isDiscarding === true;
        },
        isRelay: channel.isRelay === true,
        write: (chunk, completion) => channel.write(chunk, completion),
        onError(error): void {
          fail(codeOf(error) ?? error.name);
          channel.onError?.(error);
        },
        close(completion): void {
          end();
          channel.close(completion);
        },
      };
    },
  };
}
