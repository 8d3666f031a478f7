import { codeOf, HotberthError, toError } from '../../core/errors.ts';
import type { Timer } from '../../core/timer.ts';
import type { AppListener, ApplicationProxy } from '../isolates/application-proxy.ts';
import { Probe } from './probe.ts';

/** An app that listens and then fails to reach its database dies within moments. It must not have taken over by then. */
const SETTLE_TIME = 100;

/** How much of an app's output goes into the error when it does not start. */
const MAX_LINES_QUOTED = 30;
const MAX_LINE_QUOTED = 500;

/** Frames of Node's loader and of the isolate say nothing about the app's fault. */
const NOISE =
  /^\s+at .*(?:node:|\/(?:dist|src)\/(?:isolate|link|application\/bundles)\/|\/tsx\/dist\/)[^ ]*\)?$|^Node\.js v\d/;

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
}

/** Brings one copy of an app up. If that fails nothing of it is left, and the error quotes the app's own words. */
export async function launch(plan: LaunchPlan): Promise<Launched> {
  const { name, listener, timer, signal, startTimeout } = plan;
  signal.throwIfAborted();
  let lines: string[] | null = [];
  const app = plan.create({
    ...listener,
    output(stream, line, pid) {
      listener.output(stream, line, pid);
      if (lines !== null && !NOISE.test(line) && lines.push(line.slice(0, MAX_LINE_QUOTED)) > MAX_LINES_QUOTED)
        lines.shift();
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
      come().then((model) => resolve({ app, model }), reject);
      void app.ended.then(() => reject(new HotberthError('PEER_DEAD', 'It has ended.')));
    });
  } catch (error) {
    const hasDied = error instanceof HotberthError && error.code === 'PEER_DEAD';
    if (!hasDied) await app.destroy(true);
    const end = await app.ended;
    signal.throwIfAborted();
    const output = lines.join('\n').trim();
    const reason = hasDied ? `It ${end}.` : describe(toError(error));
    throw new HotberthError(
      'START_FAILED',
      `${name} did not start. ${reason}${output && `\nIts output:\n${indent(output)}`}`,
    );
  } finally {
    lines = null;
    probe?.stop();
    unschedule();
    signal.removeEventListener('abort', abort);
  }
}

function describe(error: Error): string {
  if (error instanceof HotberthError && error.code === 'START_FAILED') return error.message;
  const texts: string[] = [];
  for (let cause: unknown = error; cause instanceof Error && texts.length < 4; cause = cause.cause) {
    const text = cause.stack?.includes(cause.message) ? cause.stack : `${cause.name}: ${cause.message}`;
    texts.push(
      text
        .split('\n')
        .filter((line) => !NOISE.test(line))
        .join('\n'),
    );
  }
  const advice = codeOf(error)?.endsWith('MODULE_NOT_FOUND')
    ? '\nInstall or build what is missing, and deploy again.'
    : '';
  return `It threw:\n${indent(texts.join('\nCaused by '))}${advice}`;
}

function indent(text: string): string {
  return text.replace(/^/gm, '  ');
}
