// An entry of its own, loaded only in a fleet.

export { type Nats, type NatsOptions, openNats } from './connection.ts';
export { explain, isMissingStream } from './errors.ts';
export { NatsStore, storeOn } from './nats-store.ts';
