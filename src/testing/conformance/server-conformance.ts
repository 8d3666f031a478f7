import type { Binder } from '../../application/index.ts';
import {
  BindingSetSelector,
  type CurrentContainer,
  HotberthError,
  onFault,
  type ServerProvider,
  systemTimer,
  toError,
} from '../../core/index.ts';
import { TestDriver } from '../test-driver.ts';
import { ConformanceError, type Outcome, REQUEST_CONTENT, type Scenario, scenarios } from './scenarios.ts';
import { ScriptedHandler } from './scripted-handler.ts';

const DEFAULT_TIMEOUT = 5000;

export interface ConformanceReply {
  /** The HTTP status, or the one that the protocol's answer stands for. */
  status: number;
  body: string;
}

/** All that the suite needs to know of a server and its protocol. */
export interface ServerAdapter<S extends ServerProvider> {
  /** A server that is not yet started. The suite starts, closes and releases it. */
  newServer(container: CurrentContainer): S;
  /** Acts as a client: sends one request with `content`, to any URI, and reads the whole reply. */
  send(server: S, content: string): Promise<ConformanceReply>;
  /** How long each wait of a scenario may take: 5 s by default. */
  timeout?: number;
}

export interface ConformanceCase {
  readonly name: string;
  /** Rejects with a message that lists what the server did wrong. */
  run(): Promise<void>;
}

/** The scenarios that every server must pass, for any test framework. Each has a server and a kernel of its own. */
export function serverConformance<S extends ServerProvider>(adapter: ServerAdapter<S>): ConformanceCase[] {
  return scenarios().map((scenario) => ({ name: scenario.name, run: (): Promise<void> => run(adapter, scenario) }));
}

async function run<S extends ServerProvider>(adapter: ServerAdapter<S>, scenario: Scenario): Promise<void> {
  const { setup, allowed, name } = scenario;
  const timeout = adapter.timeout ?? DEFAULT_TIMEOUT;
  const problems: string[] = [];
  const note = (error: unknown): void => void problems.push(toError(error).message);
  const handler = typeof setup === 'string' ? null : new ScriptedHandler(setup);
  const driver = await TestDriver.start();
  const stopListening = onFault((message, error) => isExpected(error, setup) || void note(`${message} ${error ?? ''}`));
  try {
    const server = adapter.newServer(driver);
    try {
      activate(driver, setup, handler);
      await within(timeout, 'start()', server.start());
      const reply = await within(timeout, 'The request', adapter.send(server, REQUEST_CONTENT));
      if (!allowed.some((outcome) => fits(reply, outcome))) {
        note(`Expected ${allowed.map(describe).join(' or ')}, but got ${describe(reply)}.`);
      }
    } catch (error) {
      note(error);
    }
    await within(timeout, 'close()', server.close());
    server.release();
  } catch (error) {
    note(error);
  }
  await driver.close(timeout).catch(note);
  problems.push(...((await handler?.problems()) ?? []));
  stopListening();
  if (problems.length > 0) {
    throw new HotberthError('ILLEGAL_STATE', [`The server does not conform when ${name}.`, ...problems].join('\n'));
  }
}

function activate(driver: TestDriver, setup: Scenario['setup'], handler: ScriptedHandler | null): void {
  if (setup === 'CONTAINER_NOT_READY') return;
  const builder = driver.newContainerBuilder();
  if (handler !== null) builder.serverBindings().bind('*://*/*', handler);
  else if (setup !== 'BINDING_NOT_FOUND') {
    const select = (): string | null => (setup === 'BINDING_SET_NOT_FOUND' ? 'unknown' : null);
    builder.modules().install((binder: Binder): void => binder.value(BindingSetSelector, { select }));
  }
  driver.activateContainer(builder);
  handler?.release();
}

/** A server may report the fault that it was given, also as the cause of an error of its own. */
function isExpected(error: unknown, setup: Scenario['setup']): boolean {
  return [error, (error as Error | null | undefined)?.cause].some(
    (each) => each instanceof ConformanceError || (each instanceof HotberthError && each.code === setup),
  );
}

function fits({ status, body }: ConformanceReply, outcome: Outcome): boolean {
  return status === outcome.status && ('body' in outcome ? body === outcome.body : body.includes(outcome.naming));
}

function describe(outcome: Outcome): string {
  return `${outcome.status} ${'body' in outcome ? JSON.stringify(outcome.body) : `naming ${outcome.naming}`}`;
}

function within<T>(timeout: number, what: string, work: T | Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const expire = (): void => reject(new HotberthError('TIMEOUT', `${what} did not end within ${timeout} ms.`));
    Promise.resolve(work).then(resolve, reject).finally(systemTimer.schedule(timeout, expire));
  });
}
