export { type Application, type ApplicationClass, ContainerActivator } from './application/application.ts';
export { ApplicationLoader, type LoaderOptions } from './application/application-loader.ts';
export {
  type Bundle,
  type BundleActivator,
  type BundleContext,
  BundleInstaller,
  type BundleState,
} from './application/bundles/bundle.ts';
export type { ContainerBuilder, Repository } from './application/container-builder.ts';
export { type Binder, type Factory, Injector, type Module } from './application/injector.ts';
export { type RunningApplication, type RunOptions, runApplication } from './application/run-application.ts';
export type { BindingMatch } from './core/binding/binding-match.ts';
export { BindingRepository } from './core/binding/binding-repository.ts';
export type { Binding, BindingSet } from './core/binding/binding-set.ts';
export { type UriMatch, UriPattern } from './core/binding/uri-pattern.ts';
export {
  BindingSetSelector,
  type Container,
  CurrentContainer,
  DEFAULT_BINDING_SET,
  type DeactivatedContainer,
  type RequestOrigin,
} from './core/container/container.ts';
export { BlockingContentWriter } from './core/content/blocking-content-writer.ts';
export { BufferedContentChannel } from './core/content/buffered-content-channel.ts';
export { abortContent, type CompletionHandler, type ContentChannel, NullContent } from './core/content/channel.ts';
export type { Chunk } from './core/content/chunk.ts';
export { ContentInputStream } from './core/content/content-input-stream.ts';
export { ContentOutputStream } from './core/content/content-output-stream.ts';
export { FastContentWriter } from './core/content/fast-content-writer.ts';
export { FutureCompletion } from './core/content/future-completion.ts';
export { FutureResponse } from './core/content/future-response.ts';
export { ReadableContentChannel } from './core/content/readable-content-channel.ts';
export type { ContentLimit } from './core/content/write-queue.ts';
export type { Reply } from './core/dispatch/reply.ts';
export { RequestDispatch } from './core/dispatch/request-dispatch.ts';
export { ResponseDispatch } from './core/dispatch/response-dispatch.ts';
export type { Content } from './core/dispatch/send-content.ts';
export { type ReadableResponse, sendRequest } from './core/dispatch/send-request.ts';
export { type ErrorCode, HotberthError } from './core/errors.ts';
export { AbstractRequestHandler, type RequestHandler, type ResponseHandler } from './core/handler.ts';
export {
  type AsyncHandlerOptions,
  AsyncRequestHandler,
  type HandlerFunction,
} from './core/handlers/async-request-handler.ts';
export { DelegatedRequestHandler } from './core/handlers/delegated-request-handler.ts';
export { HeaderFields, type HeaderFieldsInit } from './core/header-fields.ts';
export { Key, type Provider } from './core/key.ts';
export { type Dimensions, Metric, MetricConsumer, type MetricContext } from './core/metric.ts';
export {
  AbstractClientProvider,
  AbstractServerProvider,
  type ClientProvider,
  type ServerProvider,
} from './core/provider.ts';
export { type FaultListener, onFault } from './core/report.ts';
export { Request, type RequestOptions, type TimeoutManager } from './core/request.ts';
export {
  AbstractResource,
  NoopSharedResource,
  type ResourceReference,
  type SharedResource,
} from './core/resource/resource.ts';
export { ResourcePool } from './core/resource/resource-pool.ts';
export { Response, type ResponseOptions } from './core/response.ts';
export { systemTimer, Timer } from './core/timer.ts';
export { Uri } from './core/uri.ts';
