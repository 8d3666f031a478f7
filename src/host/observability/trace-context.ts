import type { HeaderFields, Request } from '../../core/index.ts';

/** Version 00 ends after the flags, a later one may go on, and ff is forbidden. Neither id may be all zeros. */
const TRACEPARENT =
  /^(?:00(?=.{53}$)|(?!00|ff)[\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:-|$)/;

/** Sampled, and random trace id. Flags that are not understood must not be passed on. */
const KNOWN_FLAGS = 0b11;

/** A place in a trace, as W3C Trace Context writes it into headers. */
export interface TraceContext {
  traceId: string;
  spanId: string;
  traceFlags: number;
}

export function readTraceparent(headers: HeaderFields): TraceContext | null {
  const values = headers.get('traceparent');
  const [, traceId, spanId, flags] = (values?.length === 1 && TRACEPARENT.exec(values[0] ?? '')) || [];
  return traceId && spanId && flags ? { traceId, spanId, traceFlags: Number.parseInt(flags, 16) & KNOWN_FLAGS } : null;
}

export function writeTraceparent(headers: HeaderFields, { traceId, spanId, traceFlags }: TraceContext): void {
  headers.put('traceparent', `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`);
}

/** The request that an app was serving when it made `request`. Rewrites of a request share its headers. */
export function callerOf(request: Request): Request | null {
  let above = request.parent;
  while (above !== null && above.headers === request.headers) above = above.parent;
  return above;
}

/** Puts a call between apps into the trace of its caller, unless the app has put it into one. */
export function continueTrace(request: Request): void {
  const caller = callerOf(request);
  const trace = caller && !request.headers.has('traceparent') && readTraceparent(caller.headers);
  if (!caller || !trace) return;
  const spanId = process.getBuiltinModule('node:crypto').randomBytes(8).toString('hex');
  writeTraceparent(request.headers, { ...trace, spanId });
  inheritTracestate(request, caller);
}

function inheritTracestate(request: Request, caller: Request): void {
  const state = caller.headers.get('tracestate');
  if (state !== null && !request.headers.has('tracestate')) request.headers.put('tracestate', state);
}
