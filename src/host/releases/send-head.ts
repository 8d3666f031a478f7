import {
  AbstractRequestHandler,
  BindingMatch,
  type ContentChannel,
  type Request,
  type RequestHandler,
  type ResponseHandler,
  type Timer,
  type Uri,
} from '../../core/index.ts';
import { type ApplicationProxy, CopyHandler, createProbeRequest, ProbeResponse } from '../../executive/index.ts';
import type { Settings } from '../generations/records.ts';
import type { SentProbe } from './first-request.ts';
import { bindingFor } from './probe-address.ts';
import { forwardStripped } from './strip-prefix.ts';

/** Sends HEAD to one copy of `release` as its binding would, but past the limits and counters of the release. */
export function sendHead(
  release: RequestHandler & { readonly settings: Settings },
  copy: ApplicationProxy,
  uri: Uri,
  timer: Timer,
): SentProbe {
  using request = createProbeRequest(copy, 'HEAD', uri);
  const pattern = bindingFor(release.settings, uri);
  request.bindingMatch = pattern === undefined ? null : new BindingMatch(release, pattern, uri);
  const response = new ProbeResponse(request, timer);
  request.connect(response, release.settings.stripPrefix ? new StrippingHandler(copy) : new CopyHandler(copy)).close();
  return { response: response.received, cancel: () => request.cancel() };
}

class StrippingHandler extends AbstractRequestHandler {
  readonly #next: CopyHandler;

  constructor(copy: ApplicationProxy) {
    super();
    this.#next = new CopyHandler(copy);
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    return forwardStripped(request, responseHandler, this.#next);
  }
}
