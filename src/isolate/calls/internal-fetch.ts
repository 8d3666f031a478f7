import type { AsyncLocalStorage } from 'node:async_hooks';
import {
  type Content,
  type CurrentContainer,
  FastContentWriter,
  HeaderFields,
  IdMap,
  type Request as KernelRequest,
  sendContent,
  Uri,
} from '../../core/index.ts';
import { fromHeaders, plainLines } from '../../http/fetch/index.ts';
import { HttpRequest, mayHaveContent, nativeRequest, unwrap } from '../../http/index.ts';
import { internalHost } from '../../link/protocol/index.ts';
import { CallResponse } from './call-response.ts';

const INTERNAL_URL = /^http:\/\/([\w.-]+\.internal)(?::80)?(?=[/?#]|$)/i;
/** A URL that `new URL` would leave unchanged. */
const PLAIN_URL = /^(?!.*\/(?:\.|%2[eE]))http:\/\/[a-z0-9._-]+\/[\w\-.~!$&()*+,;=:@%/?]*$/;
const PLAIN_METHOD = /^(?:GET|POST|PUT|PATCH|DELETE)$/;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const MAX_REDIRECTS = 20;

let lastCall = 0;

type FetchInput = Parameters<typeof fetch>[0];

interface InternalCall {
  url: string;
  method: string;
  lines: string[];
  content: Content;
  signal: AbortSignal | null;
  redirect: string;
}

/**
 * Makes `fetch('http://NAME.internal/')` a child request, for each NAME in `uses`. Any other URL is left alone.
 * Returns how to cancel the calls under way, which an app that has ended would otherwise keep open.
 */
export function routeCalls(
  global: { fetch: typeof fetch },
  uses: readonly string[],
  scope: AsyncLocalStorage<KernelRequest>,
  outside: CurrentContainer,
): () => void {
  const { fetch: next } = global;
  const open = new IdMap<KernelRequest>();
  const hosts = new Set(uses.map(internalHost));
  const isInternal = (url: string): boolean => hosts.has(INTERNAL_URL.exec(url)?.[1]?.toLowerCase() ?? '');

  const follow = async (input: FetchInput, init: RequestInit | undefined, redirects: number): Promise<Response> => {
    const call = describe(input, init);
    const parent = scope.getStore();
    // A timer or a pool that was made during a request still sees that request after it has ended.
    const origin = parent !== undefined && parent.retainCount > 0 ? parent : outside;
    const response = await send(call, origin, redirects > 0, open);
    const location =
      REDIRECTS.has(response.status) && call.redirect !== 'manual' ? response.headers.get('location') : null;
    if (location === null) return response;
    await response.body?.cancel();
    const again = afterRedirect(call, response.status, new URL(location, call.url), redirects);
    return isInternal(again.url) ? follow(again.url, again, redirects + 1) : next(again.url, again);
  };

  global.fetch = function fetch(input, init) {
    return isInternal(String((input as Request | null)?.url ?? input)) ? follow(input, init, 0) : next(input, init);
  };
  return () => {
    for (const child of open.values()) child.cancel();
  };
}

/** The usual call is read directly: building a `Request` costs more than the rest of the call. */
function describe(input: FetchInput, init: RequestInit = {}): InternalCall {
  const { method = 'GET', headers, body = null, signal = null, redirect = 'follow' } = init ?? {};
  const isPlainBody = body === null || (typeof body === 'string' && method !== 'GET');
  const isPlain = typeof input === 'string' && PLAIN_URL.test(input) && PLAIN_METHOD.test(method) && isPlainBody;
  const lines = isPlain ? plainLines(headers, body === null ? null : 'text/plain;charset=UTF-8') : null;
  if (lines !== null) return { url: input as string, method, lines, content: body as string | null, signal, redirect };
  const request = new (nativeRequest())(unwrap(input), init);
  return {
    url: request.url.replace(/#.*/, ''),
    method: request.method,
    lines: fromHeaders(request.headers),
    content: bytesOf(body) ?? request.body,
    // Not the copy's signal, which stops following its source once the copy has been collected.
    signal: signal ?? (input as Partial<Request>).signal ?? null,
    redirect: request.redirect,
  };
}

/** A copy of a body that is at hand, so that it has a length and can be sent again after a redirect. */
function bytesOf(body: unknown): Uint8Array | null {
  if (typeof body === 'string' || body instanceof URLSearchParams) return Buffer.from(`${body}`);
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  return body instanceof ArrayBuffer ? new Uint8Array(body).slice() : null;
}

function send(
  { url, method, lines, content, signal }: InternalCall,
  origin: KernelRequest | CurrentContainer,
  isRedirected: boolean,
  open: IdMap<KernelRequest>,
): Promise<Response> {
  signal?.throwIfAborted();
  const uri = Uri.from(url);
  const headers = HeaderFields.fromFlat(lines.slice());
  const body = typeof content === 'string' ? Buffer.from(content) : content;
  // If the app is forwarding a request, these headers describe how that arrived, and do not apply to this call.
  for (const name of ['host', 'content-length', 'transfer-encoding', 'connection', 'expect', 'accept-encoding'])
    headers.remove(name);
  headers.add('host', uri.host);
  if (body instanceof Uint8Array) headers.add('content-length', `${body.length}`);

  return new Promise((resolve, reject) => {
    using child = new HttpRequest(origin, uri, { method, headers, target: uri.target, isServerRequest: false });
    const id = ++lastCall;
    const abort = (): void => child.cancel(signal?.reason);
    const forget = (): void => {
      open.delete(id);
      signal?.removeEventListener('abort', abort);
    };
    let directions = 2;
    const finished = (): void => {
      if (--directions === 0) forget();
    };
    open.set(id, child);
    child.onCancel((reason) => {
      forget();
      reject(reason);
    });
    // Its parent was cancelled before: the other app must not start on work that nobody waits for.
    if (!open.has(id)) return;
    signal?.addEventListener('abort', abort);
    const channel = child.connect({
      handleResponse(head) {
        const hasBody = mayHaveContent(method, head.status);
        const response = new CallResponse(child, head, { url, isRedirected, hasBody, finished });
        resolve(response as unknown as Response);
        return CallResponse.channelOf(response);
      },
    });
    const writer = new FastContentWriter(channel);
    void sendContent(writer, body, channel).then(finished, finished);
    // A body that waits for its next chunk would hold the call, and its generation, for good.
    child.onCancel((reason) => writer.abort(reason));
  });
}

function afterRedirect(call: InternalCall, status: number, to: URL, redirects: number): RequestInit & { url: string } {
  const becomesGet = (status === 303 && call.method !== 'HEAD') || (status < 303 && call.method === 'POST');
  const body = becomesGet ? null : call.content;
  const isRepeatable = body === null || typeof body === 'string' || body instanceof Uint8Array;
  if (call.redirect === 'error' || redirects >= MAX_REDIRECTS || !isRepeatable) {
    throw new TypeError('fetch failed', { cause: new Error(`The redirect from ${call.url} cannot be followed.`) });
  }
  const headers = HeaderFields.fromFlat(call.lines);
  if (becomesGet) headers.remove('content-type');
  if (to.origin !== new URL(call.url).origin) for (const name of ['authorization', 'cookie']) headers.remove(name);
  const pairs = headers.entries().map(([name, value]) => [name, value]);
  return { url: to.href, method: becomesGet ? 'GET' : call.method, headers: pairs, body, signal: call.signal };
}
