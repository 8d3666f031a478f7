import { codeOf } from '../../../core/index.ts';
import { type LogRecord, parseRecord } from '../../api/index.ts';
import { MAX_FILE_BYTES, RotatingFile } from './rotating-file.ts';

/** With room to spare for the notice of a loss, so that one batch always fits one file. */
const MAX_QUEUED_BYTES = MAX_FILE_BYTES - 1024;

interface Batch {
  text: string;
  bytes: number;
  /** How many lines go missing with this batch: its own, and those that it reports as lost. */
  lines: number;
}

/** One app's log. Writes and reads take turns, so a read sees exactly what was written before it was asked for. */
export class AppLog {
  readonly #app: string | null;
  readonly #file: RotatingFile;
  #turns: Promise<unknown> = Promise.resolve();
  /** The batch that still takes lines. */
  #open: Batch | null = null;
  #queuedBytes = 0;
  #lost = 0;
  #lossReason = '';

  constructor(app: string | null, path: string) {
    this.#app = app;
    this.#file = new RotatingFile(path);
  }

  write(record: { time: string }): void {
    const line = `${JSON.stringify(record)}\n`;
    if (this.#queuedBytes + Buffer.byteLength(line) > MAX_QUEUED_BYTES) {
      this.#lose(1, 'they came faster than the disk took them');
      return;
    }
    this.#admitLoss(record.time);
    this.#enqueue(line, 1);
  }

  /** The last `count` records, oldest first. */
  tail(count: number): Promise<LogRecord[]> {
    return this.#afterWrites(async () => {
      const records: LogRecord[] = [];
      for await (const line of this.#file.newestFirst()) {
        if (records.length >= count) break;
        const record = parseRecord(line);
        if (record) records.push(record);
      }
      return records.reverse();
    });
  }

  flush(): Promise<void> {
    return this.#afterWrites(async () => {});
  }

  #afterWrites<T>(task: () => Promise<T>): Promise<T> {
    this.#admitLoss(new Date().toISOString());
    this.#open = null;
    const result = this.#turns.then(task);
    this.#turns = result.catch(() => {});
    return result;
  }

  #enqueue(text: string, lines: number): void {
    if (!this.#open) {
      const batch: Batch = { text: '', bytes: 0, lines: 0 };
      this.#open = batch;
      this.#turns = this.#turns.then(() => this.#store(batch));
    }
    const bytes = Buffer.byteLength(text);
    this.#open.text += text;
    this.#open.bytes += bytes;
    this.#open.lines += lines;
    this.#queuedBytes += bytes;
  }

  async #store(batch: Batch): Promise<void> {
    if (this.#open === batch) this.#open = null;
    try {
      await this.#file.append(batch.text);
    } catch (error) {
      const code = codeOf(error);
      this.#lose(batch.lines, code === 'ENOSPC' ? 'the disk was full' : `the file could not be written (${code})`);
    }
    this.#queuedBytes -= batch.bytes;
  }

  #lose(lines: number, reason: string): void {
    this.#lost += lines;
    this.#lossReason = reason;
  }

  #admitLoss(time: string): void {
    if (this.#lost === 0) return;
    const message = `Dropped ${this.#lost} log ${this.#lost === 1 ? 'line' : 'lines'}: ${this.#lossReason}.`;
    const notice: LogRecord = { time, app: this.#app, stream: 'host', message };
    this.#enqueue(`${JSON.stringify(notice)}\n`, this.#lost);
    this.#lost = 0;
  }
}
