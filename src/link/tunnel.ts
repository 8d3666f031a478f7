import { Duplex } from 'node:stream';
import { toError } from '../core/index.ts';
import type { Messenger } from './messenger.ts';

const MAX_PIECE_BYTES = 1024 * 1024;

/**
 * A pipe made of messages, so that each app in a shared isolate can have a link of its own. It needs no flow control:
 * the link on it has that. Destroying one end destroys the other.
 */
export function openTunnel(messenger: Messenger, id: number): Duplex {
  const type = `hotberth/tunnel/${id}`;
  const send = (bytes: Uint8Array | null): Error | null => {
    try {
      messenger.send(type, bytes);
      return null;
    } catch (error) {
      return toError(error);
    }
  };
  const pipe = new Duplex({
    read(): void {},
    writev(chunks, done): void {
      const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
      let failure: Error | null = null;
      for (let at = 0; at < bytes.length; at += MAX_PIECE_BYTES)
        failure ??= send(bytes.subarray(at, at + MAX_PIECE_BYTES));
      done(failure);
    },
    destroy(error, done): void {
      stopListening();
      send(null);
      done(error);
    },
  });
  const receive = (bytes: Uint8Array | null): void => void pipe.push(bytes && Buffer.from(bytes));
  const stopListening = messenger.on(type, receive, { concurrent: true });
  return pipe;
}
