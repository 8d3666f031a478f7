import type { HistoryEntry } from '../../host/api/index.ts';
import { button, rollBackTo } from '../changes.ts';
import { type Child, html } from '../dom.ts';
import { since } from '../format.ts';
import type { HostState } from '../session.ts';
import { detail, empty } from './parts.ts';

export function history(hostState: HostState): Child[] {
  if (hostState.history.length === 0) return [empty('Nothing has been deployed yet.')];
  return [html('ol', { class: 'entries' }, ...hostState.history.map(item))];
}

function item(entry: HistoryEntry): Element {
  const { generation, time, summary, active } = entry;
  const when = html('time', { datetime: time, title: new Date(time).toLocaleString() }, `${since(time)} ago`);
  return html(
    'li',
    { 'data-key': generation, 'aria-current': active ? 'true' : null },
    html('span', { class: 'generation' }, `#${generation}`),
    html('div', {}, summary, detail(when)),
    active ? html('span', { class: 'state running' }, 'active') : button(rollBackTo(entry)),
  );
}
