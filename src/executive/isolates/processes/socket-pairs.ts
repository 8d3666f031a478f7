// Threads cannot pass sockets to each other, so the two ends of a pair are made by connecting one thread to the other.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const TOKEN_LENGTH = 32;

/** Where to connect, and the secret that each connection must send. Other local programs can see the address. */
export interface PairOffer {
  address: string;
  tokens: string[];
}

/** Listens until `count` connections have sent their tokens, and gives them in the order of those. */
export async function acceptPairs(
  count: number,
  offer: (offer: PairOffer) => void,
  signal: AbortSignal,
): Promise<Socket[]> {
  const name = `hotberth-${randomBytes(8).toString('hex')}`;
  const address = process.platform === 'linux' ? `\0${name}` : join(tmpdir(), name);
  const tokens = Array.from({ length: count }, () => randomBytes(TOKEN_LENGTH / 2).toString('hex'));
  const others = new Set<Socket>();
  const accepted = new Map<string, Socket>();
  const server = createServer((socket) => {
    others.add(socket.on('error', () => {}));
    socket.once('data', (token) => {
      if (tokens.includes(`${token}`) && accepted.set(`${token}`, socket).size === count) server.emit('paired');
    });
  });
  try {
    await once(server.listen(address), 'listening');
    offer({ address, tokens });
    await once(server, 'paired', { signal });
    for (const socket of accepted.values()) others.delete(socket);
    return tokens.flatMap((token) => accepted.get(token) ?? []);
  } finally {
    server.close();
    for (const socket of others) socket.destroy();
  }
}

/** The sockets are paused, so that nothing is read before they have an owner. */
export function connectPairs({ address, tokens }: PairOffer): Socket[] {
  return tokens.map((token) => {
    const socket = connect(address).pause();
    socket.on('error', () => {}).write(token);
    return socket;
  });
}
