import { HotberthError, toError } from '../../core/errors.ts';
import type { Timer } from '../../core/timer.ts';
import type { AppListener, ApplicationProxy } from '../isolates/application-proxy.ts';
import { Diagnosis } from './diagnosis.ts';
import { Probe } from './probe.ts';

/** An app that listens and then fails to reach its database dies within moments. It must not have taken over by then. */
const SETTLE_TIME = 100;

export interface LaunchPlan {
  name: string;
  create(listener: AppListener): ApplicationProxy;
  listener: AppListener;
  startTimeout: number;
  /** The URI that must answer 2xx. */
  ready: string | null;
  timer: Timer;
  signal: AbortSignal;
}

export interface Launched {
  app: ApplicationProxy;
  model: string;
  diagnosis: Diagnosis;
}

/** Brings one copy of an app up. If that fails nothing of it is left, and the error quotes the app's own words. */
export async function launch(plan: LaunchPlan): Promise<Launched> {
  const { name, listener, timer, signal, startTimeout } = plan;
  signal.throwIfAborted();
  const diagnosis = new Diagnosis();
  const app = plan.create({
    ...listener,
    output(stream, line, pid) {
      listener.output(stream, line, pid);
      diagnosis.hear(line);
    },
  });
  const probe = plan.ready === null ? null : new Probe(app, plan.ready, timer);
  let hasStarted = false;
  const come = async (): Promise<string> => {
    const model = await app.start();
    hasStarted = true;
    await Promise.all([probe?.untilReady(), new Promise<void>((settled) => timer.schedule(SETTLE_TIME, settled))]);
    if (!app.isAlive) throw new HotberthError('PEER_DEAD', 'It has ended.');
    return model;
  };
  let giveUp: (reason: unknown) => void = () => {};
  const abort = (): void => giveUp(signal.reason);
  const unschedule = timer.schedule(startTimeout, () => {
    const stage = hasStarted && probe ? probe.complaint : 'It was not listening';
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
      come().then((model) => resolve({ app, model, diagnosis }), reject);
      void app.ended.then(() => reject(new HotberthError('PEER_DEAD', 'It has ended.')));
    });
  } catch (error) {
    const hasDied = error instanceof HotberthError && error.code === 'PEER_DEAD';
    if (!hasDied) await app.destroy(true);
    const end = await app.ended;
    signal.throwIfAborted();
    const reason = diagnosis.explain(hasDied ? `It ${end.how}.` : toError(error));
    throw new HotberthError('START_FAILED', `${name} did not start. ${reason}`);
  } finally {
    probe?.stop();
    unschedule();
    signal.removeEventListener('abort', abort);
  }
}
