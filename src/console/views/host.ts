import { type Child, html } from '../dom.ts';
import { since } from '../format.ts';
import type { HostState } from '../session.ts';

export function host({ status: { host, generation } }: HostState): Child[] {
  const facts = [host.url, `generation ${generation}`, `up ${since(host.startedAt)}`, `v${host.version}`];
  return facts.map((fact) => html('li', {}, fact));
}

export function warnings({ status }: HostState): Child[] {
  return status.warnings.map((warning) => html('p', { class: 'banner warning' }, warning));
}
