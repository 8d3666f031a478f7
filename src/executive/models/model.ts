import type { RequestHandler } from '../../core/index.ts';
import type { AppDescriptor } from '../../link/protocol/index.ts';
import type { ModelTraits } from '../../manifest/index.ts';

/** A kind of app: how one is recognised, started and reached. */
export type ModelDefinition = IsolateModel | HostModel;

/** A model whose apps are JavaScript that an isolate loads. Its container gives the handler for their requests. */
export interface IsolateModel extends ModelTraits {
  /** The absolute path of a file that exports an `AppModel` by default. Null for a model that is built in. */
  readonly container: string | null;
}

/** A model that runs in the host's thread and starts its apps by itself. They need no entry file. */
export interface HostModel extends ModelTraits {
  /** Starts one instance, and resolves when that can take requests. A rejection fails the deploy. */
  start(app: AppDescriptor, context: StartContext): RunningApp | Promise<RunningApp>;
}

/** What a `HostModel` is given for one instance. */
export interface StartContext {
  /** Aborts when the instance ends, for any reason and also during `start`. All that it still holds must be let go. */
  readonly signal: AbortSignal;
  /** Writes to the app's log. */
  write(stream: 'stdout' | 'stderr', chunk: string | Uint8Array): void;
  /** Shows a sentence to whoever deploys the app, and logs it. */
  warning(message: string): void;
  /** Reports that the instance has ended unasked, so that it is started again. `how` completes "It …". */
  ended(how: string): void;
}

export interface RunningApp {
  /** Gets the instance's requests, and is released when the instance ends. Null if it takes none. */
  readonly handler: RequestHandler | null;
  /** The process that `status` shows; by default the host's. */
  readonly pid?: number | undefined;
  /** Called once, after the last request. It has 5 seconds before the signal aborts. */
  stop?(): void | Promise<void>;
  /** A throw refuses the pause, or the resumption. */
  pause?(): void | Promise<void>;
  resume?(): void | Promise<void>;
}
