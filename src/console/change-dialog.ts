import type { Change } from './changes.ts';
import { type ConsoleClient, RefusedError } from './client.ts';
import { byId, html, pathFrom, show } from './dom.ts';

const MOVED = 'The host has changed since you opened this. Close it and look again.';
const CUT_OFF =
  'The connection to the host was lost. The change was made whole or not at all: the history tells which.';

type DialogPhase =
  | { kind: 'asking'; change: Change; generation: number; client: ConsoleClient }
  | { kind: 'working' }
  | { kind: 'ended' };

/** Confirms a change, makes it and shows how it goes. */
export class ChangeDialog {
  readonly #dialog = byId('change', HTMLDialogElement);
  readonly #confirm = byId('change-confirm', HTMLButtonElement);
  readonly #dismiss = byId('change-dismiss', HTMLButtonElement);
  readonly #refresh: () => Promise<void>;
  #phase: DialogPhase = { kind: 'ended' };
  #opener: HTMLElement[] = [];

  constructor(refresh: () => Promise<void>) {
    this.#refresh = refresh;
    this.#confirm.addEventListener('click', () => this.#make());
    this.#dismiss.addEventListener('click', () => this.close());
    byId('notice-dismiss', HTMLButtonElement).addEventListener('click', () => {
      byId('dashboard', HTMLElement).focus({ preventScroll: true });
      show('notice');
    });
    this.#dialog.addEventListener('cancel', (event) => {
      event.preventDefault();
      this.close();
    });
  }

  /** `generation` is the one that the person was looking at. */
  ask(change: Change, generation: number, client: ConsoleClient): void {
    this.#opener = pathFrom(document.activeElement);
    show('change-title', `${change.verb} ${change.subject}?`);
    show('change-effect', change.effect);
    for (const id of ['change-progress', 'change-error', 'notice']) show(id);
    this.#confirm.textContent = change.verb;
    this.#dialog.showModal();
    this.#enter({ kind: 'asking', change, generation, client });
  }

  /** A confirmation must not apply to releases other than those that it named. */
  observe(generation: number): void {
    if (this.#phase.kind !== 'asking' || this.#phase.generation === generation) return;
    this.#enter({ kind: 'ended' });
    show('change-error', MOVED);
  }

  /** A change that is under way goes on, and its outcome comes as a notice. */
  close(): void {
    this.#phase = { kind: 'ended' };
    this.#dialog.close();
    // The button is often gone by now: a promoted canary has none.
    const opener = this.#opener.splice(0);
    opener.find((element) => element.isConnected)?.focus();
  }

  #enter(phase: DialogPhase): void {
    this.#phase = phase;
    this.#dialog.dataset.phase = phase.kind;
    this.#dismiss.textContent = { asking: 'Cancel', working: 'Hide', ended: 'Close' }[phase.kind];
    this.#dismiss.focus();
    this.#confirm.hidden = phase.kind !== 'asking';
  }

  async #make(): Promise<void> {
    if (this.#phase.kind !== 'asking') return;
    const { change, client } = this.#phase;
    const working: DialogPhase = { kind: 'working' };
    const isShown = (): boolean => this.#phase === working;
    const warnings: string[] = [];
    const progress = (message: string): void => {
      if (isShown()) byId('change-progress', HTMLElement).append(html('li', {}, message));
    };
    this.#enter(working);
    progress('Asking the host');
    try {
      const warning = (message: string): void => void warnings.push(message);
      const { summary } = await client.change(change.action, change.body, { progress, warning });
      await this.#refresh();
      if (isShown()) this.close();
      notify(warnings.length > 0 ? 'warning' : 'success', `${summary}.`, ...warnings);
    } catch (error) {
      const message = error instanceof RefusedError ? error.message : CUT_OFF;
      if (!isShown()) return notify('danger', `${change.verb} ${change.subject}: ${message}`);
      this.#enter({ kind: 'ended' });
      show('change-error', message);
    }
  }
}

function notify(tone: string, ...sentences: string[]): void {
  show('notice', html('p', { class: tone }, sentences.join(' ')));
}
