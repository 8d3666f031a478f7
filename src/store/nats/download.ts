import { createHash } from 'node:crypto';
import type { MsgRequest, StreamAPI } from '@nats-io/jetstream';
import type { ObjectInfo } from '@nats-io/obj';
import { HotberthError } from '../../core/index.ts';
import { explain } from './errors.ts';

/**
 * Asks the stream's leader for an object's chunks, one by one. The client's own way makes a consumer for each object,
 * and a cluster goes on placing those on a server that has just died, where they never answer.
 */
export async function* chunksOf(object: ObjectInfo, streams: StreamAPI): AsyncGenerator<Uint8Array> {
  const { bucket, name, nuid, chunks, digest } = object;
  const hasher = createHash('sha256');
  for (let read = 0, seq = 1; read < chunks; read++) {
    const next = { seq, next_by_subj: `$O.${bucket}.C.${nuid}` };
    const message = await streams.getMessage(`OBJ_${bucket}`, next as MsgRequest).catch(explain);
    // Another host may have just put the same object, and so replaced these chunks.
    if (message === null) explain(new Error(`a piece of ${name} is missing`));
    seq = message.seq + 1;
    hasher.update(message.data);
    yield message.data;
  }
  if (!digest.startsWith(`SHA-256=${hasher.digest('base64url')}`)) {
    throw new HotberthError('STORE_DAMAGED', `The object ${name} on NATS does not match its digest. Write it again.`);
  }
}
