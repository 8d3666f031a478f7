export {
  type ConformanceCase,
  type ConformanceReply,
  type ServerAdapter,
  serverConformance,
} from './conformance/server-conformance.ts';
export { ManualTimer } from './manual-timer.ts';
export { type MockAnswer, MockBindingSet, type MockCall } from './mock/mock-binding-set.ts';
export { Recorder } from './mock/recorder.ts';
export type { RecordedExchange, Recording } from './mock/recording.ts';
export {
  NonWorkingClientProvider,
  NonWorkingCompletionHandler,
  NonWorkingContentChannel,
  NonWorkingRequest,
  NonWorkingRequestHandler,
  NonWorkingResponseHandler,
  NonWorkingServerProvider,
} from './non-working.ts';
export { type SendOptions, TestDriver, type TestDriverOptions } from './test-driver.ts';
export type { TestResponse } from './test-response.ts';
