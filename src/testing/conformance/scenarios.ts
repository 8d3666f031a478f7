import type { ErrorCode } from '../../core/index.ts';

export const REQUEST_CONTENT = 'conformance request';
export const RESPONSE_CONTENT = 'conformance response';

/** The fault that the suite injects. */
export class ConformanceError extends Error {
  override readonly name = 'ConformanceError';
}

/** A reply with exactly this body, or one whose body names an error. */
export type Outcome = { status: number; body: string } | { status: number; naming: string };

const WHOLE: Outcome = { status: 200, body: RESPONSE_CONTENT };
const EMPTY: Outcome = { status: 200, body: '' };
const FAILED: Outcome = { status: 500, naming: 'ConformanceError' };

/** What the handler does to respond: `handleResponse`, then the calls on the response's channel. */
export type Step = 'respond' | 'write' | 'close';

export interface Script {
  /** The call in which the handler acts. */
  site: 'handleRequest' | 'write' | 'close';
  /** The steps taken within that call, and those taken a turn after its fault. */
  before: readonly Step[];
  after: readonly Step[];
  /** Then `after` is on a clock of its own and does not wait for the fault. */
  races?: boolean;
  throws?: boolean;
  /** How the completion that came with the call is settled, if at all. */
  settles?: 'completed' | 'failed';
  isAsync?: boolean;
  /** The step whose completion callback throws. */
  throwingCallback?: Step;
}

const ROUTING = {
  CONTAINER_NOT_READY: 503,
  NO_BINDING_SET_SELECTED: 500,
  BINDING_SET_NOT_FOUND: 404,
  BINDING_NOT_FOUND: 404,
} satisfies Partial<Record<ErrorCode, number>>;

export type RoutingError = keyof typeof ROUTING;

export interface Scenario {
  name: string;
  setup: Script | RoutingError;
  allowed: readonly Outcome[];
}

const WITH_BODY: readonly Step[] = ['respond', 'write', 'close'];
const BODILESS: readonly Step[] = ['respond', 'close'];

interface Timing extends Pick<Script, 'before' | 'after' | 'races'> {
  when: string;
  allowed: readonly Outcome[];
}

const TIMINGS: readonly Timing[] = [
  { when: 'before commit', before: ['respond'], after: ['write', 'close'], allowed: [FAILED] },
  { when: 'after a response write', before: ['respond', 'write'], after: ['close'], allowed: [WHOLE] },
  { when: 'after a bodiless close', before: BODILESS, after: [], allowed: [EMPTY] },
  { when: 'unsynchronised', before: [], after: WITH_BODY, races: true, allowed: [FAILED, WHOLE, EMPTY] },
];

/** A throw from `handleRequest` can also come at the two ends of the response. */
const HANDLER_TIMINGS: readonly Timing[] = [
  { when: 'and never responds', before: [], after: [], allowed: [FAILED] },
  { when: 'and responds later', before: [], after: WITH_BODY, allowed: [FAILED] },
  ...TIMINGS,
  { when: 'after the whole response', before: WITH_BODY, after: [], allowed: [WHOLE] },
];

function* routing(): Iterable<Scenario> {
  for (const [code, status] of Object.entries(ROUTING)) {
    yield { name: `routing fails with ${code}`, setup: code as RoutingError, allowed: [{ status, naming: code }] };
  }
}

function* inHandleRequest(): Iterable<Scenario> {
  const site = 'handleRequest';
  for (const [kind, steps, outcome] of [
    ['a body', WITH_BODY, WHOLE],
    ['no body', BODILESS, EMPTY],
  ] as const) {
    for (const [when, now] of [
      ['at once', steps.length],
      ['at once, and ends it later', 1],
      ['later', 0],
    ] as const) {
      const setup: Script = { site, before: steps.slice(0, now), after: steps.slice(now) };
      yield { name: `handleRequest responds with ${kind} ${when}`, setup, allowed: [outcome] };
    }
  }
  for (const { when, allowed, ...timing } of HANDLER_TIMINGS) {
    yield { name: `handleRequest throws ${when}`, setup: { site, throws: true, ...timing }, allowed };
  }
}

function* inRequestContent(site: 'write' | 'close'): Iterable<Scenario> {
  for (const { when, allowed, ...timing } of TIMINGS) {
    yield { name: `request ${site} throws ${when}`, setup: { site, throws: true, ...timing }, allowed };
  }
  for (const isAsync of [false, true]) {
    const how = isAsync ? 'asynchronously' : 'synchronously';
    const sound: Script = { site, settles: 'completed', isAsync, before: [], after: WITH_BODY };
    yield { name: `request ${site} completes ${how}`, setup: sound, allowed: [WHOLE] };
    for (const [settles, throws] of [
      ['failed', false],
      ['failed', true],
      ['completed', true],
    ] as const) {
      const fault = `${settles === 'failed' ? 'fails' : 'completes'} ${how}${throws ? ' and throws' : ''}`;
      for (const { when, allowed, ...timing } of TIMINGS) {
        // A completed close has ended the request's direction, so a throw after it has nothing left to fail.
        const isTooLate = site === 'close' && settles === 'completed' && when === 'before commit';
        yield {
          name: `request ${site} ${fault} ${when}`,
          setup: { site, settles, throws, isAsync, ...timing },
          allowed: isTooLate ? [WHOLE, ...(isAsync ? [FAILED] : [])] : allowed,
        };
      }
    }
  }
}

function* inResponseCompletion(): Iterable<Scenario> {
  const cases = [
    ['write', 'write', WITH_BODY, WHOLE],
    ['close', 'close', WITH_BODY, WHOLE],
    ['bodiless close', 'close', BODILESS, EMPTY],
  ] as const;
  for (const [name, throwingCallback, before, outcome] of cases) {
    const setup: Script = { site: 'handleRequest', before, after: [], throwingCallback };
    yield { name: `the completion of a response ${name} throws`, setup, allowed: [outcome] };
  }
}

export function scenarios(): Scenario[] {
  return [
    ...routing(),
    ...inHandleRequest(),
    ...inRequestContent('write'),
    ...inRequestContent('close'),
    ...inResponseCompletion(),
  ];
}
