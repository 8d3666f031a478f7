import { type ContentChannel, type Request, type ResponseHandler, toError } from '../../core/index.ts';
import type { ReleaseRecord } from '../generations/records.ts';

/** Where version 1 of the OpenTelemetry API keeps what an SDK has registered, whichever copy of it was used. */
const OPEN_TELEMETRY = Symbol.for('opentelemetry.js.api.1');

export interface Tracer {
  /** Calls `serve` within the request's spans. They end with the response that is given to the handler it gets. */
  trace(
    request: Request,
    release: ReleaseRecord,
    recipient: ResponseHandler,
    serve: (responseHandler: ResponseHandler) => ContentChannel | null,
  ): ContentChannel | null;
}

/** Null unless an OpenTelemetry SDK is registered in this process: without one, nothing of it is loaded. */
export async function findTracer(log: (message: string) => void): Promise<Tracer | null> {
  if (Reflect.get(globalThis, OPEN_TELEMETRY)?.trace === undefined) return null;
  try {
    return new (await import('./span-tracer.ts')).SpanTracer();
  } catch (error) {
    log(`The host makes no spans. Install @opentelemetry/api where Hotberth can import it. ${toError(error).message}`);
    return null;
  }
}
