import { makeBlocking } from '../http/internals/index.ts';
import { IsolateProcess } from './isolate-process.ts';

// What an app prints just before it exits or crashes must not be lost.
for (const stream of [process.stdout, process.stderr]) makeBlocking(stream);

new IsolateProcess();
