import type { DrainingStatus } from '../../host/api.ts';
import { type Child, html } from '../dom.ts';
import { duration, plural, title } from '../format.ts';
import type { Snapshot } from '../session.ts';
import { detail, empty } from './parts.ts';

export function draining({ status }: Snapshot): Child[] {
  const items = status.draining.flatMap(({ generation, apps }) => apps.map((app) => item(generation, app)));
  return [items.length > 0 ? html('ul', { class: 'entries' }, ...items) : empty('Nothing is draining.')];
}

function item(generation: number, app: DrainingStatus['apps'][number]): Element {
  const left = duration(Date.parse(app.deadline) - Date.now());
  return html(
    'li',
    {},
    html('span', { class: 'generation' }, `#${generation}`),
    html('div', {}, title(app), detail(`${plural(app.inFlight, 'request')} in flight · cut off in ${left}`)),
  );
}
