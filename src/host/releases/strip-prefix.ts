import { type ContentChannel, type Request, type RequestHandler, type ResponseHandler, Uri } from '../../core/index.ts';
import { HttpRequest, httpViewOf } from '../../http/index.ts';

/** Hands `request` to `app` without the folders that its pattern spells out: under `/shop/*`, `/shop/a` is `/a`. */
export function forwardStripped(
  request: Request,
  responseHandler: ResponseHandler,
  app: RequestHandler,
): ContentChannel | null {
  const pattern = request.bindingMatch?.pattern.path ?? '/*';
  const star = pattern.indexOf('*');
  const prefix = star === -1 ? pattern.replace(/\/$/, '') : pattern.slice(0, pattern.lastIndexOf('/', star));
  if (prefix === '') return app.handleRequest(request, responseHandler);

  const { scheme, host, port, path, query } = request.uri;
  const sent = httpViewOf(request).target;
  const uri = new Uri(scheme, host, port, path.slice(prefix.length) || '/', query);
  // A target such as "//shop/a" is routed by its normal form, and so is stripped in that form.
  const target = sent.startsWith(`${prefix}/`) ? sent.slice(prefix.length) : uri.target;
  using child = HttpRequest.rewrite(request, uri, target);
  const content = child.connect(responseHandler, app);
  httpViewOf(request).answersExpect = child.answersExpect;
  return content;
}
