import type { AppDescriptor } from '../../link/protocol/index.ts';
import type { AppContext, ApplicationProxy } from './application-proxy.ts';

export type IsolateState = 'created' | 'initialized' | 'running' | 'destroyed';

/** The executive's handle on a process that runs apps. */
export interface IsolateProxy {
  readonly pid: number;
  /** Resolves, after the last line of its output, with how it ended, as in "exited with code 1". */
  readonly ended: Promise<string>;
  readonly isAlive: boolean;
  readonly state: IsolateState;
  readonly apps: ApplicationProxy[];
  /** Gives the app a place here. Its proxy's `start()` runs it. */
  load(descriptor: AppDescriptor, context: AppContext): ApplicationProxy;
  /**
   * Resolves with its resident memory in bytes, once its event loop has had a turn. Supervision relies on that wait.
   */
  ping(): Promise<number>;
  /** Ends its apps, and then the process. `force` gives the apps no time. `why` completes "It was killed: …". */
  kill(force?: boolean, why?: string): Promise<void>;
}
