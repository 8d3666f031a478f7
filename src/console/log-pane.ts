import type { LogRecord } from '../host/api/index.ts';
import type { ConsoleClient } from './client.ts';
import { byId, html, show } from './dom.ts';
import { clock } from './format.ts';

const PAST_LINES = 200;
const MAX_LINES = 1000;
const MAX_LINE_LENGTH = 4000;
/** Laying out each batch as it comes would freeze the page under a chatty app. */
const PAINT_DELAY = 100;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colour codes begin with ESC.
const COLOURS = /\x1b\[[\d;]*m/g;

/** Follows the log of one app, or of all. */
export class LogPane {
  readonly #lines = byId('log', HTMLElement);
  readonly #filter = byId('log-filter', HTMLSelectElement);
  #client: ConsoleClient | null = null;
  #following: AbortController | null = null;
  #unpainted: LogRecord[] = [];
  #isAtEnd = true;

  constructor() {
    const restart = (): void => {
      this.#stop();
      this.#start();
    };
    this.#filter.addEventListener('change', restart);
    // A browser opens six connections to a host, so hidden tabs that kept theirs would starve the visible one.
    document.addEventListener('visibilitychange', restart);
    this.#lines.addEventListener('scroll', () => {
      const { scrollHeight, scrollTop, clientHeight } = this.#lines;
      this.#isAtEnd = scrollHeight - scrollTop - clientHeight < 8;
    });
    new ResizeObserver(() => this.#keepAtEnd()).observe(this.#lines);
  }

  /** Call with every status: it also takes up a stream that has ended. */
  update(client: ConsoleClient, apps: readonly string[]): void {
    // An app that was removed while it is selected stays, or the filter would not match the lines shown.
    const names = [...new Set([...apps, this.#filter.value])].filter((name) => name !== '').sort();
    const option = (value: string): Element => html('option', { value, 'data-key': value }, value || 'All apps');
    show('log-filter', ...['', ...names].map(option));
    this.#client = client;
    this.#start();
  }

  clear(): void {
    this.#client = null;
    this.#stop();
    this.#lines.replaceChildren();
    this.#filter.replaceChildren();
  }

  #start(): void {
    if (this.#following !== null || this.#client === null || document.hidden) return;
    this.#following = new AbortController();
    void this.#follow(this.#client, this.#following.signal);
  }

  #stop(): void {
    this.#following?.abort();
    this.#following = null;
    this.#unpainted = [];
  }

  async #follow(client: ConsoleClient, signal: AbortSignal): Promise<void> {
    this.#lines.replaceChildren();
    this.#isAtEnd = true;
    try {
      for await (const batch of client.logs(this.#filter.value || null, PAST_LINES, signal)) {
        if (signal.aborted) return;
        if (this.#unpainted.length === 0) setTimeout(() => this.#paint(), PAINT_DELAY);
        this.#unpainted = [...this.#unpainted, ...batch].slice(-MAX_LINES);
      }
    } catch {
      // The status tells the person what is wrong with the host, and the next successful poll follows the log again.
    }
    if (!signal.aborted) this.#following = null;
  }

  #paint(): void {
    const lines = this.#lines;
    lines.append(...this.#unpainted.splice(0).map(line));
    for (let excess = lines.childElementCount - MAX_LINES; excess > 0; excess--) lines.firstElementChild?.remove();
    this.#keepAtEnd();
  }

  #keepAtEnd(): void {
    if (this.#isAtEnd) this.#lines.scrollTop = this.#lines.scrollHeight;
  }
}

function line({ time, app, stream, message }: LogRecord): Element {
  const text = message.replace(COLOURS, '');
  return html(
    'div',
    { class: `line ${stream}` },
    html('time', { datetime: time }, `${clock(time)} `),
    html('b', {}, `${app ?? 'host'} `),
    html('span', {}, text.length > MAX_LINE_LENGTH ? `${text.slice(0, MAX_LINE_LENGTH)}…` : text),
  );
}
