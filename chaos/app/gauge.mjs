// Runs inline, so that the memory it reports is the host's.
import { setTimeout as sleep } from 'node:timers/promises';

export default {
  async fetch() {
    for (let pass = 0; pass < 3; pass++) await sleep(20).then(() => gc());
    return Response.json(process.memoryUsage());
  },
};
