import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** Both ends of a real connection. */
export async function socketPair(): Promise<[Socket, Socket]> {
  const server = createServer({ noDelay: true }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const near = connect({ port: (server.address() as AddressInfo).port, host: '127.0.0.1', noDelay: true });
  const [far] = await once(server, 'connection');
  server.close();
  for (const socket of [near, far]) onTestFinished(() => void socket.on('error', () => {}).destroy());
  return [near, far];
}

export function frame(type: number, stream: number, payload: string | Uint8Array = '') {
  const header = Buffer.alloc(9);
  header.writeUInt32BE(Buffer.byteLength(payload));
  header[4] = type;
  header.writeUInt32BE(stream, 5);
  return Buffer.concat([header, Buffer.from(payload)]);
}
