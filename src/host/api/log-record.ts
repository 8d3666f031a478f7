export interface LogEntry {
  /** Null for the host itself. */
  app: string | null;
  /** `host` marks what the host says, about itself or about the app. */
  stream: 'stdout' | 'stderr' | 'host';
  pid?: number | undefined;
  message: string;
}

export interface LogRecord extends LogEntry {
  /** ISO 8601, in UTC. */
  time: string;
}

export type LogListener = (record: LogRecord) => void;

/** Null for a line that is not a whole record, as a crash or a full disk leaves behind. */
export function parseRecord(line: string): LogRecord | null {
  try {
    const record = JSON.parse(line);
    return typeof record.time === 'string' && typeof record.message === 'string' ? record : null;
  } catch {
    return null;
  }
}
