// An entry of its own, since the console uses it in a browser.

export type {
  AppState,
  AppStatus,
  CandidateStatus,
  ChangeResult,
  DeployOptions,
  DeploySpec,
  DrainingStatus,
  FleetHost,
  FleetStatus,
  HistoryEntry,
  HostApi,
  Isolation,
  Offer,
  ReleaseSummary,
  Reporter,
  RollbackTarget,
  Status,
  UploadedSpec,
} from './host-api.ts';
export type { LogListener, LogRecord } from './log-record.ts';
