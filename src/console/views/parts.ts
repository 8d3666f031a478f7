import type { AppStatus } from '../../host/api/index.ts';
import { type Child, html } from '../dom.ts';

export interface Column<Row> {
  heading: string;
  /** The CSS class of its cells. */
  kind: string;
  cell(row: Row): Child[];
}

/** The first column names the row. On a narrow screen each row becomes a card, labelled from `data-label`. */
export function table<Row extends { name: string }>(label: string, columns: Column<Row>[], rows: Row[]): Element {
  const headings = columns.map(({ heading, kind }) => html('th', { scope: 'col', class: kind }, heading));
  const cells = (row: Row): Element[] =>
    columns.map(({ heading, kind, cell }, index) =>
      index === 0
        ? html('th', { scope: 'row', class: kind }, ...cell(row))
        : html('td', { class: kind, 'data-label': heading }, ...cell(row)),
    );
  return html(
    'table',
    { 'aria-label': label },
    html('thead', {}, html('tr', {}, ...headings)),
    html('tbody', {}, ...rows.map((row) => html('tr', { 'data-key': row.name }, ...cells(row)))),
  );
}

export function stateOf({ state, reason }: AppStatus): Child[] {
  const isExplained = reason !== null && state !== 'paused';
  return [html('span', { class: `state ${state}` }, state), isExplained && html('p', { class: 'reason' }, reason)];
}

export function detail(...children: Child[]): Element {
  return html('small', {}, ...children);
}

export function empty(...children: Child[]): Element {
  return html('p', { class: 'empty' }, ...children);
}
