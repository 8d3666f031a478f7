import type { ServerResponse } from 'node:http';
import { PROMETHEUS_TYPE } from '../observability/prometheus.ts';
import { healthDocument, metricsDocument, snapshotText } from '../observability/state.ts';
import { sendJson } from './replies.ts';
import type { Call, Route } from './routes.ts';

const STATE = '/state/v1';
const STATE_RESOURCES = ['metrics', 'config', 'health', 'version'];

/** The part of the admin API that is for probes and scrapers. */
export const MONITORING_ROUTES: readonly [string, Route][] = [
  [
    '/metrics',
    { method: 'GET', answer: ({ response, api }: Call): void => sendText(response, api.observer.metrics()) },
  ],
  ['/livez', { ...state(() => ({ live: true })), isPublic: true }],
  ['/readyz', { method: 'GET', answer: answerReadiness, isPublic: true }],
  [STATE, state(listResources)],
  [`${STATE}/metrics`, { method: 'GET', answer: answerMetrics }],
  [`${STATE}/config`, state(describeConfig)],
  [`${STATE}/health`, state(({ api }) => healthDocument(api.observer))],
  [`${STATE}/version`, state(({ api }) => ({ version: api.status().host.version }))],
];

function state(read: (call: Call) => unknown): Route {
  return { method: 'GET', answer: (call: Call): void => sendJson(call.response, 200, read(call)) };
}

function answerReadiness({ response, api }: Call): void {
  const { code, reasons } = api.observer.health();
  sendJson(response, code === 'up' ? 200 : 503, { ready: code === 'up', reasons });
}

function answerMetrics({ response, query, api }: Call): void {
  if (query.get('format') === 'prometheus') sendText(response, snapshotText(api.observer.snapshot));
  else sendJson(response, 200, metricsDocument(api.observer));
}

function listResources({ request: { socket, headers } }: Call): object {
  const origin = `${'encrypted' in socket ? 'https' : 'http'}://${headers.host ?? 'localhost'}`;
  return { resources: STATE_RESOURCES.map((name) => ({ url: `${origin}${STATE}/${name}` })) };
}

/** The three generation numbers are equal, since one is stored only when it can serve and none needs a restart. */
function describeConfig({ api }: Call): object {
  const { generation } = api.status();
  const message = api.observer.lastFailure;
  const config = { generation, applyOnRestart: false, container: { generation }, wantedGeneration: generation };
  return { config: message === null ? config : { ...config, message } };
}

function sendText(response: ServerResponse, text: string): void {
  response.writeHead(200, { 'content-type': PROMETHEUS_TYPE }).end(text);
}
