import { HotberthError, toError } from '../../core/errors.ts';
import { sleep, type Timer } from '../../core/timer.ts';
import type { AppContext, ApplicationProxy } from '../isolates/application-proxy.ts';
import { Diagnosis } from './diagnosis.ts';
import { overLimit, residentMemory } from './monitor.ts';
import { Probe } from './probe.ts';
import type { AppSpec } from './supervised-app.ts';

/** An app that listens and then fails to reach its database dies within moments. It must not have taken over by then. */
const SETTLE_TIME = 100;

export interface Launched {
  app: ApplicationProxy;
  model: string;
  diagnosis: Diagnosis;
}

/** Brings one copy of an app up. If that fails nothing of it is left, and the error quotes the app's own words. */
export async function launch(
  spec: AppSpec,
  load: (context: AppContext) => ApplicationProxy,
  timer: Timer,
  signal: AbortSignal,
): Promise<Launched> {
  const { context, startTimeout, maxMemory } = spec;
  signal.throwIfAborted();
  const diagnosis = new Diagnosis();
  const app = load({
    ...context,
    output(stream, line, pid): void {
      context.output(stream, line, pid);
      diagnosis.hear(line);
    },
  });
  const probe = spec.ready === null ? null : new Probe(app, spec.ready, timer, spec.isAnyAnswerReady);
  const comeUp = async (): Promise<string> => {
    const model = await app.start();
    await Promise.all([probe?.untilReady(), sleep(timer, SETTLE_TIME)]);
    if (!app.isAlive) throw hasEnded();
    const used = app.isolate && maxMemory && residentMemory(app.pid);
    if (used && maxMemory && used > maxMemory)
      throw new HotberthError('START_FAILED', `Just to start, ${overLimit(used, maxMemory)}. Raise that.`);
    return model;
  };
  let giveUp: (reason: unknown) => void = () => {};
  const abort = (): void => giveUp(signal.reason);
  const unschedule = timer.schedule(startTimeout, () => {
    const stage = app.state !== 'loaded' && probe ? probe.complaint : 'It was not listening';
    giveUp(
      new HotberthError(
        'START_FAILED',
        `${stage} after ${startTimeout / 1000} s. If it needs longer, raise "startTimeout".`,
      ),
    );
  });
  signal.addEventListener('abort', abort);
  try {
    return await new Promise((resolve, reject) => {
      giveUp = reject;
      comeUp().then((model) => resolve({ app, model, diagnosis }), reject);
      void app.ended.then(() => reject(hasEnded()));
    });
  } catch (error) {
    const hasDied = !app.isAlive;
    if (!hasDied) await app.destroy(true);
    const { how } = await app.ended;
    signal.throwIfAborted();
    throw new HotberthError(
      'START_FAILED',
      `${spec.title} did not start. ${diagnosis.explain(hasDied ? `It ${how}.` : toError(error))}`,
    );
  } finally {
    probe?.stop();
    unschedule();
    signal.removeEventListener('abort', abort);
  }
}

function hasEnded(): HotberthError {
  return new HotberthError('PEER_DEAD', 'The app has ended.');
}
