import type { DrainingStatus } from '../../host/api/index.ts';
import { type Child, html } from '../dom.ts';
import { duration, plural, title } from '../format.ts';
import type { HostState } from '../session.ts';
import { detail, empty } from './parts.ts';

export function draining({ status }: HostState): Child[] {
  if (status.draining.length === 0) return [empty('Nothing is draining.')];
  return [html('ul', { class: 'entries' }, ...status.draining.map(item))];
}

function item({ generation, apps, requests }: DrainingStatus): Element {
  const releases = apps.map((app) => {
    const left = duration(Date.parse(app.deadline) - Date.now());
    return html('p', {}, title(app), detail(`${plural(app.inFlight, 'request')} in flight · cut off in ${left}`));
  });
  const holders = requests.map(({ app, method, path, age }) =>
    html('p', { class: 'holder' }, html('code', {}, `${method} ${path}`), detail(`${app} · ${duration(age)}`)),
  );
  return html(
    'li',
    { 'data-key': generation },
    html('span', { class: 'generation' }, `#${generation}`),
    html('div', {}, ...releases, ...holders),
  );
}
