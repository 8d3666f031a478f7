// What the other folders may use. The package exports less: see ../index.ts.

export { BindingMatch } from './binding/binding-match.ts';
export { BindingRepository } from './binding/binding-repository.ts';
export { BindingSet } from './binding/binding-set.ts';
export { UriPattern } from './binding/uri-pattern.ts';
export { ActiveContainer } from './container/active-container.ts';
export {
  BindingSetSelector,
  type Container,
  CurrentContainer,
  DEFAULT_BINDING_SET,
  type DeactivatedContainer,
  defaultSelector,
  type RequestOrigin,
} from './container/container.ts';
export { ContainerSlot } from './container/container-slot.ts';
export { FixedContainer } from './container/fixed-container.ts';
export { BufferedContentChannel } from './content/buffered-content-channel.ts';
export {
  abortContent,
  type CompletionHandler,
  type ContentChannel,
  NullContent,
  type OptionalCompletion,
} from './content/channel.ts';
export { type Chunk, toBytes } from './content/chunk.ts';
export { once, settle } from './content/completion.ts';
export { FastContentWriter } from './content/fast-content-writer.ts';
export { Future } from './content/future.ts';
export { ReadableContentChannel } from './content/readable-content-channel.ts';
export { MAX_BUFFERED_BYTES, WriteQueue } from './content/write-queue.ts';
export { type Reply, readReply } from './dispatch/reply.ts';
export { RequestDispatch } from './dispatch/request-dispatch.ts';
export { respond } from './dispatch/respond.ts';
export { ResponseDispatch } from './dispatch/response-dispatch.ts';
export { type Content, inBackground, sendContent } from './dispatch/send-content.ts';
export { headersToSend } from './dispatch/standard-response.ts';
export { codeOf, ERROR_CODES, type ErrorCode, HotberthError, toError } from './errors.ts';
export { AbstractRequestHandler, type RequestHandler, type ResponseHandler, respondEmpty } from './handler.ts';
export {
  type AsyncHandlerOptions,
  AsyncRequestHandler,
  type HandlerFunction,
} from './handlers/async-request-handler.ts';
export { DelegatedRequestHandler } from './handlers/delegated-request-handler.ts';
export { checkWhole } from './handlers/limits.ts';
export { deferredHeaders, HeaderFields, type HeaderFieldsInit } from './header-fields.ts';
export { IdMap } from './id-map.ts';
export { Key, type Provider } from './key.ts';
export { type Dimensions, ignoreMetrics, Metric, MetricConsumer, type MetricContext } from './metric.ts';
export {
  AbstractClientProvider,
  AbstractServerProvider,
  type ClientProvider,
  type ServerProvider,
} from './provider.ts';
export { onFault, reportFault } from './report.ts';
export { Request, type RequestOptions } from './request.ts';
export { awaitCleanups, CleanupDeadline, Cleanups, trackCleanup } from './resource/cleanups.ts';
export {
  AbstractResource,
  isSharedResource,
  NoopSharedResource,
  type ResourceReference,
  type SharedResource,
} from './resource/resource.ts';
export { Response, type ResponseOptions } from './response.ts';
export { settleShapes } from './shapes.ts';
export { sleep, systemTimer, Timer } from './timer.ts';
export { MAX_PORT, resolveDotSegments, tryUri, Uri } from './uri.ts';
