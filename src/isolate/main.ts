import { IsolateProcess } from './isolate-process.ts';

type PipeStream = { _handle?: { setBlocking?(blocking: boolean): void } };

// Writes to a full pipe are queued in memory, and lost if the app then exits or crashes: its last words matter most.
for (const stream of [process.stdout, process.stderr]) (stream as PipeStream)._handle?.setBlocking?.(true);

new IsolateProcess();
