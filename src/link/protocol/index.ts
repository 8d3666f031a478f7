// An entry of its own, so that an app which imports hotberth/isolate does not load the transport.

export {
  type AppDescriptor,
  appMessageType,
  Command,
  internalHost,
  LINK_FD,
  SERVER_WAIT,
  type ServerChoice,
  type ServiceCall,
  type SharedAppExit,
  type SharedAppOutput,
  type SystemEvent,
  type SystemEvents,
} from './commands.ts';
export {
  type AppSummary,
  CALL_TIMEOUT,
  invoke,
  LifecycleService,
  type Remote,
  StoreService,
  serviceNotFound,
  stubOf,
} from './services.ts';
