import { setTimeout as sleep } from 'node:timers/promises';
import type { StreamAPI } from '@nats-io/jetstream';
import { explain, isMissingStream, isTakenSubject } from './errors.ts';

/** How long another client's making of a stream is waited for. */
const TRIES = 50;
const RETRY_AFTER = 50;

/**
 * Whether a stream may be read. A 2.9 server lists one before it has a store, and crashes if it is read then. It has
 * no time of creation until it has its store.
 */
export function isMade(streams: StreamAPI, stream: string): Promise<boolean> {
  return streams.info(stream).then(
    ({ created }) => Date.parse(created) > 0,
    (error: unknown) => !isMissingStream(error) && explain(error),
  );
}

/** Runs `create`, which makes a bucket unless it exists, until the bucket may be read. Others may be at it too. */
export async function makeBucket<T>(streams: StreamAPI, stream: string, create: () => Promise<T>): Promise<T> {
  for (let tries = 0; tries < TRIES; tries++) {
    const bucket = await create().catch((error: unknown) => (isTakenSubject(error) ? null : explain(error)));
    // Also since the client keeps quiet if it could not look for an object store, and so did not make it.
    if (bucket !== null && (await isMade(streams, stream))) return bucket;
    await sleep(RETRY_AFTER);
  }
  return explain(new Error(`${stream} was not made, or another stream has its subjects`));
}
