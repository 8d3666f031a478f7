import type { IsolateCommand } from './command.ts';
import { Reaper } from './reaper.ts';
import { killGroup, type SpawnedProcess, spawnIsolate } from './spawn.ts';
import { Spawner } from './spawner.ts';

/** A process that has been started ahead of its use. Disposing of it kills the process, unless that has been taken. */
export interface Reservation extends Disposable {
  /** Resolves when the process can be taken, or could not be made. */
  readonly ready: Promise<void>;
}

interface Spare {
  readonly ready: Promise<void>;
  process: SpawnedProcess | null;
  reservations: number;
}

/** Gives out isolates' processes. One that was reserved is started sooner, and off the thread that serves. */
export class ProcessPool {
  readonly #spawner = new Spawner();
  readonly #reaper = new Reaper();
  /** By command, in JSON. */
  readonly #spares = new Map<string, Spare>();

  /** Reservations for the same command share one process. */
  reserve(command: IsolateCommand): Reservation {
    const key = JSON.stringify(command);
    const spare = this.#spares.get(key) ?? this.#addSpare(key, command);
    spare.reservations++;
    return {
      ready: spare.ready,
      [Symbol.dispose]: () => {
        if (--spare.reservations === 0 && this.#spares.get(key) === spare) this.#discard(key, spare);
      },
    };
  }

  /** The reserved process if it is ready, or else one that is forked now. */
  take(command: IsolateCommand): SpawnedProcess {
    const key = JSON.stringify(command);
    const process = this.#spares.get(key)?.process;
    if (!process) return spawnIsolate(command, this.#reaper);
    this.#spares.delete(key);
    return process;
  }

  /** The processes that were taken must have been killed. */
  close(): Promise<void> {
    for (const [key, spare] of this.#spares) this.#discard(key, spare);
    return this.#spawner.close();
  }

  #addSpare(key: string, command: IsolateCommand): Spare {
    const ready = this.#spawner.spawn(command).then((process) => {
      spare.process = process;
      // A spare that has died is not given out, nor killed: its number may be another's by then.
      void process?.exited.then(() => {
        spare.process = null;
        if (this.#spares.get(key) !== spare) return;
        this.#spares.delete(key);
        for (const pipe of process.pipes) pipe.destroy();
      });
    });
    const spare: Spare = { ready, process: null, reservations: 0 };
    this.#spares.set(key, spare);
    return spare;
  }

  #discard(key: string, spare: Spare): void {
    this.#spares.delete(key);
    void spare.ready.then(() => {
      if (spare.process === null) return;
      killGroup(spare.process.pid);
      for (const pipe of spare.process.pipes) pipe.destroy();
    });
  }
}
