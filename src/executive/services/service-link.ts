import { CALL_TIMEOUT, Command, type ServiceCall } from '../../link/protocol/index.ts';
import type { ApplicationProxy } from '../isolates/application-proxy.ts';

/** What one app asks of a service registry. What a method returns or throws is the app's answer. */
export interface ServiceRequests {
  /** Whether anything provides the service now. */
  has(name: string): boolean;
  /** The app calls a method of a service. Calls may overlap. */
  call(call: ServiceCall): unknown;
  /** The app now provides the service. A throw refuses that. */
  register(name: string): void;
  unregister(name: string): void;
}

/**
 * Passes an app's requests to a registry, which then needs to know no message format. Call it once for each app.
 * Returns a function that calls a service which that app provides.
 */
export function linkServices(
  app: ApplicationProxy,
  requests: ServiceRequests,
): (call: ServiceCall) => Promise<unknown> {
  const { messenger } = app;
  messenger.on(Command.FindService, (name: string) => requests.has(name));
  messenger.on(Command.CallService, (call: ServiceCall) => requests.call(call), { concurrent: true });
  messenger.on(Command.RegisterService, (name: string) => requests.register(name));
  messenger.on(Command.UnregisterService, (name: string) => requests.unregister(name));
  return (call) => messenger.request(Command.CallService, call, CALL_TIMEOUT);
}
