import { once } from 'node:events';
import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { APPS } from './apps.mjs';
import { descriptorsOf } from './processes.mjs';
import { judgeGrowth, judgeProcesses } from './verdicts.mjs';
import { settle } from './wait.mjs';

/** Waits until the host has finished all its work and is no larger than `before` allows, and measures it. */
export async function measureAtRest(host, before) {
  let size;
  await settle(async () => {
    const status = await host.status();
    const complaint = unrest(status) ?? judgeProcesses(status, host.processes);
    if (complaint) return complaint;
    const [response] = await once(
      get({ host: '127.0.0.1', port: host.port, path: '/gauge/', agent: false }),
      'response',
    );
    size = { ...(await json(response)), descriptors: descriptorsOf(host.pid) };
    return before && judgeGrowth(before, size);
  }, 200);
  return size;
}

function unrest({ apps, draining }) {
  if (draining.length > 0) return `Still draining with no client left: ${JSON.stringify(draining)}`;
  for (const { name, instances = 1 } of APPS) {
    const app = apps.find((app) => app.name === name);
    const isIdle = app.state === 'running' && app.inFlight === 0 && app.pids.length === instances;
    if (!isIdle) return `${name} does not come to rest: ${JSON.stringify(app)}`;
  }
  return null;
}
