import type { ContentChannel } from '../../core/content/channel.ts';
import type { ResponseHandler } from '../../core/handler.ts';
import type { Request } from '../../core/request.ts';

/** How long an app has to clean up before it is killed. */
export const STOP_GRACE = 5000;

/** Hears what an app has to say. */
export interface AppListener {
  output(stream: 'stdout' | 'stderr', line: string, pid: number): void;
  /** A sentence for the app's owner. */
  warning(message: string): void;
}

export interface Ending {
  /** Completes "It …", as in "exited with code 1". */
  how: string;
  /** It had been answering, and went down in the middle of a request: that request may be to blame. */
  wasServing: boolean;
}

/** The executive's hold on one running copy of an app. */
export interface ApplicationProxy {
  readonly pid: number;
  readonly inFlight: number;
  /** False from the moment it is known to be dead, which can be before `ended` resolves. */
  readonly isAlive: boolean;
  /** Resolves, with how it ended, once nothing of the app is left and all its output has been heard. */
  readonly ended: Promise<Ending>;

  /** Resolves with the app's model when it can take requests. */
  start(): Promise<string>;

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null;

  /** Lets the app itself answer a request of its that has timed out. False if it will not. */
  handleTimeout?(request: Request): boolean;

  /** Cuts the requests in flight and lets the app clean up, for a bounded time. `force` gives it none. */
  destroy(force?: boolean): Promise<void>;
}
