export { HttpClient, type HttpClientOptions } from './client/http-client.ts';
export { errorResponse } from './error-response.ts';
export { type FetchApp, type FetchContext, FetchHandler } from './fetch/fetch-handler.ts';
export {
  HttpFilters,
  type HttpFiltersOptions,
  type RequestFilter,
  type ResponseFilter,
} from './filters/http-filters.ts';
export { type ConnectionInfo, HttpRequest, type HttpRequestOptions } from './http-request.ts';
export { type HttpHandlerFunction, HttpRequestHandler } from './http-request-handler.ts';
export { HttpResponse, type HttpResponseOptions } from './http-response.ts';
export { NodeServerHandler } from './node/node-server-handler.ts';
export type { KeyPair } from './server/certificates.ts';
export { HttpServer, type HttpServerOptions } from './server/http-server.ts';
export type { HttpLimits } from './server/limits.ts';
export type { Served } from './server/served.ts';
export type { Cut } from './server/server-context.ts';
