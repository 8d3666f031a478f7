// The program of the thread that forks isolates, and waits for their exits.
import { type MessagePort, parentPort } from 'node:worker_threads';
import type { IsolateCommand } from './command.ts';
import { Reaper } from './reaper.ts';
import { acceptPairs, type PairOffer } from './socket-pairs.ts';
import { type Exit, type Pipes, spawnIsolate } from './spawn.ts';

/** The other thread connects at once, unless it has no descriptors left. */
const CONNECT_TIMEOUT = 5000;

export interface SpawnRequest {
  id: number;
  command: IsolateCommand;
}

export type SpawnReport = { id: number } & (
  | { type: 'connect'; offer: PairOffer }
  | { type: 'spawned'; pid: number }
  | { type: 'exited'; exit: Exit }
  | { type: 'failed' }
);

const port = parentPort as MessagePort;
const reaper = new Reaper();
const report = (message: SpawnReport): void => port.postMessage(message);

async function run({ id, command }: SpawnRequest): Promise<void> {
  const offerPairs = (offer: PairOffer): void => report({ id, type: 'connect', offer });
  const pipes = (await acceptPairs(3, offerPairs, AbortSignal.timeout(CONNECT_TIMEOUT))) as Pipes;
  try {
    const { pid, exited } = spawnIsolate(command, reaper, pipes);
    report({ id, type: 'spawned', pid });
    void exited.then((exit) => report({ id, type: 'exited', exit }));
  } finally {
    // The child has its own descriptors now. These would hide its exit from the other end.
    for (const pipe of pipes) pipe.destroy();
  }
}

port.on('message', (request: SpawnRequest) => run(request).catch(() => report({ id: request.id, type: 'failed' })));
