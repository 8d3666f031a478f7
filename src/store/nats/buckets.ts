import { setTimeout as sleep } from 'node:timers/promises';
import type { StreamAPI } from '@nats-io/jetstream';
import { explain, isMissingStream, isTakenSubject } from './errors.ts';

/** How often, and how many milliseconds apart, to check for a stream that another client is creating. */
const TRIES = 50;
const RETRY_AFTER = 50;

/**
 * Whether a stream may be read. A 2.9 server lists one before it has a store, and crashes if it is read then. It has
 * no time of creation until it has its store.
 */
export function isStreamReady(streams: StreamAPI, stream: string): Promise<boolean> {
  return streams.info(stream).then(
    ({ created }) => Date.parse(created) > 0,
    (error: unknown) => !isMissingStream(error) && explain(error),
  );
}

/**
 * Runs `create`, which makes a bucket unless it exists, until the bucket may be read. Other hosts may be creating it at
 * the same time.
 */
export async function makeBucket<T>(streams: StreamAPI, stream: string, create: () => Promise<T>): Promise<T> {
  for (let tries = 0; tries < TRIES; tries++) {
    const bucket = await create().catch((error: unknown) => (isTakenSubject(error) ? null : explain(error)));
    // Check even after a success: if the client fails to look up an object store, it neither creates it nor throws.
    if (bucket !== null && (await isStreamReady(streams, stream))) return bucket;
    await sleep(RETRY_AFTER);
  }
  return explain(new Error(`${stream} was not made, or another stream has its subjects`));
}
