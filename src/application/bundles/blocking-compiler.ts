import { once } from 'node:events';
import { createRequire } from 'node:module';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { TransformOptions, TransformResult } from 'esbuild';
import { HotberthError } from '../../core/index.ts';

const MAX_WAIT = 60_000;

/** Told to stop, the thread stays until it has reaped the compiler's process. */
const THREAD = `
const { parentPort, workerData } = require('node:worker_threads');
const esbuild = require(workerData);
let child;
require('node:diagnostics_channel').subscribe('child_process', (message) => (child = message.process));
parentPort.on('message', async (job) => {
  if (job === null) return esbuild.stop().then(() => (child?.ref(), parentPort.close()));
  const transform = async () => ({ result: await esbuild.transform(job.source, job.options) });
  job.port.postMessage(await transform().catch(({ message, errors }) => ({ failure: { message, errors } })));
  Atomics.store(job.done, 0, 1);
  Atomics.notify(job.done, 0);
});`;

/** Compiles while `require` waits. esbuild's own `transformSync` leaves a zombie process each time it is stopped. */
export class BlockingCompiler {
  readonly #thread = new Worker(THREAD, {
    eval: true,
    execArgv: [],
    workerData: createRequire(import.meta.url).resolve('esbuild'),
  });

  constructor() {
    // A thread that has failed gives no answer, which `transform` reports.
    this.#thread.on('error', () => {}).unref();
  }

  transform(source: string, options: TransformOptions): TransformResult {
    const { port1, port2: port } = new MessageChannel();
    const done = new Int32Array(new SharedArrayBuffer(4));
    this.#thread.postMessage({ source, options, port, done }, [port]);
    Atomics.wait(done, 0, 0, MAX_WAIT);
    const { result, failure } = receiveMessageOnPort(port1)?.message ?? {};
    port1.close();
    if (result !== undefined) return result;
    if (failure !== undefined) throw Object.assign(new Error(), failure);
    throw new HotberthError('TIMEOUT', `esbuild gave no answer in ${MAX_WAIT / 1000} s. Check that it is installed.`);
  }

  /** Resolves when the compiler's process is gone. */
  async stop(): Promise<void> {
    if (this.#thread.threadId === -1) return;
    this.#thread.ref();
    this.#thread.postMessage(null);
    await once(this.#thread, 'exit').catch(() => {});
  }
}
