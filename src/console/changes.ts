import type { AppStatus, CandidateStatus, HistoryEntry, RollbackTarget } from '../host/api/index.ts';
import { html } from './dom.ts';
import { title } from './format.ts';

/** A request to the host, and the words with which it is confirmed. */
export interface Change {
  action: 'rollback' | 'promote' | 'abort' | 'pause' | 'resume';
  body: RollbackTarget;
  verb: string;
  /** Follows the verb. */
  subject: string;
  effect: string;
}

/** The button carries its change as data, so it stays right when `show` reuses it. */
export function button(change: Change, key: string = change.action): Element {
  const label = `${change.verb} ${change.subject}`;
  const attributes = { 'aria-label': label, 'aria-haspopup': 'dialog', 'data-change': JSON.stringify(change) };
  return html('button', { type: 'button', class: change.action, 'data-key': key, ...attributes }, change.verb);
}

export function changeAt(target: EventTarget | null): Change | null {
  const json = target instanceof HTMLElement ? target.dataset.change : undefined;
  return json === undefined ? null : JSON.parse(json);
}

export function pauseOrResume({ name, state }: AppStatus): Change {
  const common = { body: { name }, subject: name };
  return state === 'paused'
    ? { ...common, action: 'resume', verb: 'Resume', effect: 'It takes requests again.' }
    : { ...common, action: 'pause', verb: 'Pause', effect: 'It serves no new request until you resume it.' };
}

export function rollBack(app: AppStatus): Change {
  const effect = `The release before ${title(app)} starts, and takes the traffic once it is up. Other apps stay as they are.`;
  return { action: 'rollback', body: { name: app.name }, verb: 'Roll back', subject: app.name, effect };
}

export function rollBackTo({ generation, apps }: HistoryEntry): Change {
  const appList = apps.length > 0 ? `only ${apps.map(title).join(', ')}` : 'no app';
  const effect = `The host will run ${appList}. Every canary and standby ends.`;
  const subject = `to generation ${generation}`;
  return { action: 'rollback', body: { to: generation }, verb: 'Roll back', subject, effect };
}

/** `group` is the candidates that were deployed together, which the host promotes and aborts as one. */
export function promote({ name }: CandidateStatus, group: readonly CandidateStatus[]): Change {
  const effect = `Every client gets ${group.map(title).join(', ')}. Requests in flight finish where they are.`;
  return { action: 'promote', body: { name }, verb: 'Promote', subject: name, effect };
}

export function abort({ name }: CandidateStatus, group: readonly CandidateStatus[]): Change {
  const effect = `No client gets ${group.map(title).join(', ')} any more. Requests in flight finish where they are.`;
  return { action: 'abort', body: { name }, verb: 'Abort', subject: name, effect };
}
