import { type Child, html } from '../dom.ts';
import { since } from '../format.ts';
import type { Snapshot } from '../session.ts';

export function host({ status: { host, generation } }: Snapshot): Child[] {
  const facts = [host.url, `generation ${generation}`, `up ${since(host.startedAt)}`, `v${host.version}`];
  return facts.map((fact) => html('li', {}, fact));
}

export function warnings({ status }: Snapshot): Child[] {
  return status.warnings.map((warning) => html('p', { class: 'banner warning' }, warning));
}
