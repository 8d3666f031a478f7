import { HotberthError } from '../../core/index.ts';

export const RECORDING_VERSION = 1;

/** Child requests and their answers, as plain JSON. Request headers are left out, since they carry credentials. */
export interface Recording {
  version: number;
  exchanges: RecordedExchange[];
}

/** Both bodies are in base64. */
export interface RecordedExchange {
  method: string | null;
  uri: string;
  requestBody: string;
  status: number;
  headers: [name: string, value: string][];
  responseBody: string;
}

export function readRecording(recording: unknown): RecordedExchange[] {
  const { version, exchanges } = (recording ?? {}) as Partial<Recording>;
  if (typeof version === 'number' && version > RECORDING_VERSION) {
    throw new HotberthError('ILLEGAL_ARGUMENT', `This recording has the newer format ${version}. Upgrade Hotberth.`);
  }
  if (version === RECORDING_VERSION && Array.isArray(exchanges) && exchanges.every(isExchange)) return exchanges;
  throw new HotberthError('ILLEGAL_ARGUMENT', 'This is not a recording. Pass the parsed JSON of Recorder.recording.');
}

function isExchange(value: Partial<RecordedExchange> | null): boolean {
  const isText = (text: unknown): boolean => typeof text === 'string';
  return (
    typeof value?.status === 'number' &&
    [value.method ?? '', value.uri, value.requestBody, value.responseBody].every(isText) &&
    Array.isArray(value.headers) &&
    value.headers.every((field) => Array.isArray(field) && field.length === 2 && field.every(isText))
  );
}
