import { join } from 'node:path';
import { expect } from 'vitest';
import { adminOf } from '../support/admin.ts';
import { longUnless, ROOT, test, writeFiles } from '../support/index.ts';

const [TRACE, SPAN] = ['a1'.repeat(16), 'b2'.repeat(8)];
const TRACED = { traceparent: `00-${TRACE}-${SPAN}-01`, tracestate: 'vendor=1' };
const OWN = `00-${'c3'.repeat(16)}-${'d4'.repeat(8)}-00`;

/** Answers with the trace headers that it got, followed by those of the apps behind it. */
const hop = (name: string, next: string | null, isolation: string) => ({
  name,
  settings: { isolation, bind: `/${name}/*`, stripPrefix: name === 'front', uses: next ? [next] : [], ready: false },
  files: {
    'index.js': `require('node:http').createServer(async ({ url, headers: { traceparent, tracestate } }, response) => {
      const next = ${JSON.stringify(next)};
      const headers = url === '/own' ? { traceparent: '${OWN}' } : {};
      const behind = next ? await (await fetch('http://' + next + '.internal/', { headers })).json() : [];
      response.end(JSON.stringify([{ traceparent, tracestate }, ...behind]));
    }).listen(process.env.PORT);`,
  },
});
const chain = (isolation: string) => [
  hop('front', 'middle', isolation),
  hop('middle', 'back', isolation),
  hop('back', null, isolation),
];

const SDK = `
  import { writeFileSync } from 'node:fs';
  import { createRequire } from 'node:module';
  const sdk = createRequire(${JSON.stringify(join(ROOT, 'package.json'))})('@opentelemetry/sdk-trace-node');
  const exporter = new sdk.InMemorySpanExporter();
  new sdk.NodeTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(exporter)] }).register();
  process.on('exit', () => {
    const spans = exporter.getFinishedSpans().map((span) => ({
      ...span.spanContext(), name: span.name, kind: span.kind, parent: span.parentSpanContext?.spanId, ...span.attributes,
    }));
    writeFileSync(process.env.TEST_SANDBOX + '/notes', spans.map((span) => JSON.stringify(span) + '\\n').join(''));
  });
  export { Executive as default } from ${JSON.stringify(join(ROOT, 'dist/executive/public.js'))};`;

for (const isolation of ['process', 'inline']) {
  test(`${isolation}: calls continue a valid trace, and nothing else`, async ({ sandbox, host }) => {
    await adminOf(sandbox).deploy(...chain(isolation));
    const seen = async (headers: Record<string, string>, path = '/front/') =>
      JSON.parse((await host.ask(path, { headers })).body);
    const hops = await seen(TRACED);
    const continued = { ...TRACED, traceparent: expect.stringMatching(`^00-${TRACE}-[0-9a-f]{16}-01$`) };
    expect(hops).toEqual([TRACED, continued, continued]);
    expect(new Set(hops.map(({ traceparent }) => traceparent)).size).toBe(3);
    expect((await seen({ ...TRACED, traceparent: `01-${TRACE}-${SPAN}-09-more` }))[1]).toEqual(continued);
    expect((await seen(TRACED, '/front/own'))[1]).toEqual({ traceparent: OWN });
    expect(await seen({})).toEqual([{}, {}, {}]);
    for (const traceparent of [
      `ff-${TRACE}-${SPAN}-01`,
      `00-${'0'.repeat(32)}-${SPAN}-01`,
      `00-${TRACE}-${'0'.repeat(16)}-01`,
      `00-${TRACE.toUpperCase()}-${SPAN}-01`,
      `00-${TRACE}-${SPAN}-01-more`,
    ])
      expect((await seen({ ...TRACED, traceparent })).slice(1)).toEqual([{}, {}]);
  });

  test(
    `${isolation}: with an OpenTelemetry SDK, server and client spans nest`,
    longUnless(isolation === 'process'),
    async ({ sandbox }) => {
      writeFiles(sandbox.dir, { 'telemetry.mjs': SDK });
      const host = await sandbox.serve('--config', 'telemetry.mjs');
      await adminOf(sandbox).deploy(...chain(isolation));
      const hops = JSON.parse((await host.ask('/front/?key=secret', { headers: TRACED })).body);
      const [untraced] = await host.json('/back/');
      await host.command.kill('SIGTERM');

      const [alone, ...spans] = sandbox
        .notes()
        .map((line) => JSON.parse(line))
        .reverse();
      const [SERVER, CLIENT] = [1, 2];
      expect(spans).toMatchObject([
        { kind: SERVER, name: 'GET /front/*', 'hotberth.app': 'front', 'http.response.status_code': 200 },
        { kind: CLIENT, name: 'GET middle.internal' },
        { kind: SERVER, 'hotberth.app': 'middle' },
        { kind: CLIENT, name: 'GET back.internal' },
        { kind: SERVER, 'hotberth.app': 'back' },
      ]);
      expect(spans.map(({ parent }) => parent)).toEqual([SPAN, ...spans.slice(0, -1).map(({ spanId }) => spanId)]);
      expect(hops).toEqual([0, 2, 4].map((at) => ({ ...TRACED, traceparent: `00-${TRACE}-${spans[at].spanId}-01` })));
      expect(untraced).toEqual({ traceparent: `00-${alone.traceId}-${alone.spanId}-01` });
      expect(alone.parent).toBeUndefined();
      expect(JSON.stringify(spans)).not.toContain('secret');
    },
  );
}
