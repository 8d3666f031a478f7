import { ChangeDialog } from './change-dialog.ts';
import { changeAt } from './changes.ts';
import { ConsoleClient } from './client.ts';
import { byId, html, show } from './dom.ts';
import { LogPane } from './log-pane.ts';
import { type HostState, type Report, Session } from './session.ts';
import { VIEWS } from './views/index.ts';

const TOKEN_KEY = 'hotberth.token';

const tokenField = byId('token', HTMLInputElement);
const dashboard = byId('dashboard', HTMLElement);
const logs = new LogPane();
const dialog = new ChangeDialog(async () => session?.refresh());
let session: Session | null = null;
let generation = 0;

function signIn(token: string): void {
  session?.end();
  const client = new ConsoleClient(token);
  session = new Session(client, (report) => onReport(report, client, token));
  void session.refresh();
}

function signOut(reason: string): void {
  session?.end();
  session = null;
  sessionStorage.removeItem(TOKEN_KEY);
  dialog.close();
  logs.clear();
  for (const id of [...Object.keys(VIEWS), 'outage', 'notice']) show(id);
  show('sign-in-error', reason);
  document.body.dataset.state = 'signed-out';
  tokenField.focus();
  tokenField.select();
}

function onReport(report: Report, client: ConsoleClient, token: string): void {
  const { state } = document.body.dataset;
  if (report.kind === 'live') {
    document.body.dataset.state = 'live';
    if (state === 'signed-out') dashboard.focus({ preventScroll: true });
    sessionStorage.setItem(TOKEN_KEY, token);
    tokenField.value = '';
    render(report.hostState, client);
  } else if (report.kind === 'refused') {
    signOut(report.reason);
  } else if (state === 'signed-out') {
    signOut(report.reason);
  } else {
    document.body.dataset.state = 'unreachable';
    show(
      'outage',
      html('p', { class: 'banner danger' }, `${report.reason} This page is out of date, and keeps trying.`),
    );
  }
}

function render(hostState: HostState, client: ConsoleClient): void {
  const { status } = hostState;
  generation = status.generation;
  show('outage');
  for (const [id, view] of Object.entries(VIEWS)) show(id, ...view(hostState));
  const names = [...status.apps, ...status.candidates].map(({ name }) => name);
  logs.update(client, names);
  dialog.observe(generation);
}

byId('sign-in', HTMLFormElement).addEventListener('submit', (event) => {
  event.preventDefault();
  show('sign-in-error');
  signIn(tokenField.value.trim());
});
byId('sign-out', HTMLButtonElement).addEventListener('click', () => signOut(''));
dashboard.addEventListener('click', ({ target }) => {
  const change = changeAt(target);
  if (change !== null && session !== null) dialog.ask(change, generation, session.client);
});

const stored = sessionStorage.getItem(TOKEN_KEY);
if (stored === null) signOut('');
else signIn(stored);
