import { Key, type Request } from '../../core/index.ts';
import { httpViewOf } from '../../http/index.ts';
import type { HoldingRequest } from '../api/index.ts';
import type { Release } from '../releases/release.ts';

const MAX_HOLDERS = 20;
const MAX_PATH_LENGTH = 200;

/** Each generation's container tells which releases it has. */
export const Members: Key<WeakSet<Release>> = new Key('Members');

/**
 * The oldest requests that keep `draining` from stopping: their own, and those to any other app that began in a
 * generation which had them. Of a release that still serves, only the copies that a restart has replaced drain.
 */
export function holdersOf(draining: readonly Release[], running: readonly Release[]): HoldingRequest[] {
  const retired = draining.filter(({ phase }) => phase.name === 'draining');
  const holders = running.flatMap((release) => {
    const isOwn = draining.includes(release);
    return release.requests
      .filter(({ request, isLeaving }) => {
        if (isOwn && (isLeaving || release.phase.name !== 'serving')) return true;
        return retired.some((old) => releasesOf(request)?.has(old));
      })
      .map(({ request }) => ({ request, app: release.settings.name }));
  });
  holders.sort((a, b) => a.request.creationTime - b.request.creationTime);
  return holders.slice(0, MAX_HOLDERS).map(({ request, app }) => {
    let sent = request;
    while (sent.parent?.headers === sent.headers) sent = sent.parent;
    const path = sent.uri.path.slice(0, MAX_PATH_LENGTH);
    return { app, method: httpViewOf(request).method, path, age: request.timeElapsed };
  });
}

function releasesOf(request: Request): WeakSet<Release> | null {
  try {
    return request.container.get(Members);
  } catch {
    // A readiness probe, or a call between releases that are still starting, belongs to no generation.
    return null;
  }
}
