import { Duplex } from 'node:stream';
import type { Messenger } from './messenger.ts';
import { outboxFor } from './outbox.ts';

const PIECE_BYTES = 64 * 1024;

/** Unconfirmed bytes in one direction. All tunnels share one message queue, which a busy app would otherwise fill. */
const WINDOW_BYTES = 4 * PIECE_BYTES;

/** Content, a count of bytes that have arrived, or null for the end. */
type TunnelMessage = Uint8Array | number | null;

/** A pipe made of messages, so that each app in a shared isolate has a link of its own. Destroying one end ends both. */
export function openTunnel(messenger: Messenger, id: number): Duplex {
  const type = `hotberth/tunnel/${id}`;
  let write: { rest: Buffer; done(): void } | null = null;
  let unconfirmed = 0;
  let received = 0;

  const send = outboxFor<TunnelMessage>(messenger, type, (error) => pipe.destroy(error));
  const sendWhileRoom = (): void => {
    while (write !== null && unconfirmed < WINDOW_BYTES && !pipe.destroyed) {
      const { rest, done } = write;
      const piece = rest.subarray(0, PIECE_BYTES);
      write = piece.length < rest.length ? { rest: rest.subarray(PIECE_BYTES), done } : null;
      unconfirmed += piece.length;
      send(piece);
      if (write === null) return void done();
    }
  };
  const receive = (message: TunnelMessage): void => {
    if (message === null) return void pipe.push(null);
    if (typeof message === 'number') {
      unconfirmed -= message;
      return void sendWhileRoom();
    }
    pipe.push(Buffer.from(message));
    received += message.length;
    if (received < WINDOW_BYTES / 2) return;
    send(received);
    received = 0;
  };
  const pipe: Duplex = new Duplex({
    read(): void {},
    writev(chunks, done): void {
      write = { rest: Buffer.concat(chunks.map(({ chunk }) => chunk)), done };
      sendWhileRoom();
    },
    destroy(error, done): void {
      stopListening();
      send(null);
      done(error);
    },
  });
  const stopListening = messenger.on(type, receive, { concurrent: true });
  return pipe;
}
