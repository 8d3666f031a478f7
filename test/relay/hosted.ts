import type { Server } from 'node:http';
import { expect } from 'vitest';
import { HttpServer } from '../../src/http/public.ts';
import type { RequestHandler } from '../../src/index.ts';
import { useKernel } from '../core/kernel.ts';
import { RawClient } from '../support/raw.ts';
import { Release, type Way } from './ways.ts';

export interface Hosted {
  connect(): RawClient;
  prepare(app: Server | RequestHandler): Promise<Release>;
  /** Binds each release to the host name that is its key. */
  activate(releases: Record<string, Release>): void;
}

/** Gives a function that runs a scenario on a server of its own, and then checks that every release goes. */
export function useHosting() {
  const kernel = useKernel();
  return async (way: Way, scenario: (hosted: Hosted) => Promise<void>): Promise<void> => {
    const { driver } = kernel;
    const server = new HttpServer(driver, { port: 0 });
    const clients: RawClient[] = [];
    const prepared: Release[] = [];
    const bound = new Set<Release>();
    await server.start();
    try {
      await scenario({
        connect: () => clients[clients.push(new RawClient(server.port)) - 1] as RawClient,
        prepare: async (app) => prepared[prepared.push(await Release.of(app, way)) - 1] as Release,
        activate(releases) {
          const builder = driver.newContainerBuilder();
          for (const [name, release] of Object.entries(releases))
            builder.serverBindings().bind(`*://${name}/*`, release);
          driver.activateContainer(builder);
          for (const release of Object.values(releases)) {
            if (!bound.has(release)) release.release();
            bound.add(release);
          }
        },
      });
    } finally {
      for (const client of clients) client.close();
      for (const release of prepared) if (!bound.has(release)) release.release();
      driver.activateContainer(null);
      await server.abort();
    }
    for (const release of prepared) await expectGone(release);
  };
}

export async function expectGone(release: Release): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  // Only catches a hang.
  const held = new Promise((resolve) => {
    timer = setTimeout(resolve, 20_000, 'It is still held, or its app still has a socket.');
  });
  expect(await Promise.race([release.gone, held])).toBe(0);
  clearTimeout(timer);
}
