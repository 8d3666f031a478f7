import { ApplicationLoader } from '../application/application-loader.ts';
import { onShutdownSignal } from '../application/shutdown.ts';
import type { HostApi } from './api.ts';
import { Host, HostOptions } from './host.ts';

export interface RunningHost {
  readonly url: string;
  readonly api: HostApi;
  /** Resolves when the host has stopped, whoever asked it to. */
  readonly stopped: Promise<void>;
  stop(): Promise<void>;
}

/** Runs the stock host in this process, until a signal or `hotberth stop`. */
export async function startHost(options: Omit<HostOptions, 'stop'>): Promise<RunningHost> {
  let requestStop: () => void = () => {};
  const stopped = new Promise<void>((resolve) => {
    requestStop = resolve;
  }).then(async () => {
    await loader.stop();
    loader.destroy();
    stopListening();
  });
  const loader = new ApplicationLoader({
    application: Host,
    modules: [(binder) => binder.value(HostOptions, { ...options, stop: requestStop })],
  });
  const stopListening = onShutdownSignal(requestStop, () => (loader.application as Host | null)?.hurry());
  const stop = (): Promise<void> => {
    requestStop();
    return stopped;
  };
  try {
    await loader.start();
  } catch (error) {
    await stop();
    throw error;
  }
  const { controller, resumed } = loader.application as Host;
  await resumed;
  return { url: controller.status().host.url, api: controller, stopped, stop };
}
