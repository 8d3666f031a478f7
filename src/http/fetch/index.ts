// An entry of its own, since loading it loads Node's fetch, which slows the start of an app that has no use for it.

export { delegate } from './delegate.ts';
export { type FetchApp, FetchHandler } from './fetch-handler.ts';
export { fromHeaders, toHeaders } from './lazy-request.ts';
export { LazyResponse, NativeResponse, plainLines } from './lazy-response.ts';
