import { type ErrorCode, HotberthError, toError } from '../../core/index.ts';

/** On the socket, and again on the port. */
export const MAX_CONNECTIONS = 256;
export const MAX_BODY_BYTES = 4 * 1024 * 1024;
/** How long an upload may stand still, the wait for the host's disk included. */
export const UPLOAD_IDLE_TIMEOUT = 120_000;
/** On every answer of the admin port. An app on a port given by mistake may answer 200 to anything. */
export const ADMIN_HEADER = 'hotberth-admin';
export const DEFAULT_LOG_LINES = 100;
export const MAX_LOG_LINES = 100_000;

export interface ErrorBody {
  code: ErrorCode;
  message: string;
}

/** One line of the answer to a change. Exactly one `done` or `error` ends it. */
export type ChangeEvent<Result> =
  | { type: 'progress' | 'warning'; message: string }
  | { type: 'done'; result: Result }
  | { type: 'error'; error: ErrorBody };

export interface StopResult {
  stopped: true;
  pid: number;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d+){3}|::1|\[::1\])$/.test(host);
}

export function errorBody(thrown: unknown): ErrorBody {
  if (thrown instanceof HotberthError) return { code: thrown.code, message: thrown.message };
  return { code: 'INTERNAL', message: `Something unexpected went wrong: ${toError(thrown).message}` };
}
