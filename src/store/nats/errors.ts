import { codeOf, HotberthError, toError } from '../../core/index.ts';

/** JetStream's codes are numbers, which `codeOf` leaves out. */
function hasApiCode(error: unknown, ...codes: unknown[]): boolean {
  return codes.includes((error as { code?: unknown } | null)?.code);
}

/** Whether a compare-and-set lost: to a write that is stored, or to one that is still being replicated. */
export function isConflict(error: unknown): boolean {
  return hasApiCode(error, 10071, 10164);
}

export function isMissingStream(error: unknown): boolean {
  return toError(error).name === 'StreamNotFoundError';
}

/** Whether this is the error that the slower client may get when two create the same stream. */
export function isTakenSubject(error: unknown): boolean {
  return hasApiCode(error, 10065);
}

/**
 * Rethrows an error of the client's as one of ours. A refusal becomes `BAD_CONFIG`, since a retry cannot help; anything
 * else is `FLEET_UNREACHABLE`.
 */
export function explain(error: unknown): never {
  if (error instanceof HotberthError) throw error;
  const { name, message } = toError(error);
  const isRefusal =
    /Authoriz|Authentic|Permission/.test(name) ||
    /certificate|\b(?:tls|ssl)\b|doesn't exist|replicas > 1|Permissions Violation/i.test(message) ||
    codeOf(error) === 'ENOENT';
  throw isRefusal
    ? new HotberthError(
        'BAD_CONFIG',
        `NATS and this host do not accept each other (${message}). Check the credentials, TLS settings and replicas.`,
      )
    : new HotberthError(
        'FLEET_UNREACHABLE',
        `NATS JetStream does not answer (${message}). Check that it runs, with a quorum, and try again.`,
      );
}
