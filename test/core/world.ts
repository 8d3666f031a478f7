import assert from 'node:assert/strict';
import {
  AbstractRequestHandler,
  AbstractResource,
  type CompletionHandler,
  type ContentChannel,
  Key,
  Request,
  Response,
  type ResponseHandler,
} from '../../src/index.ts';
import type { ManualTimer, TestDriver } from '../../src/testing/public.ts';
import { boom, bytes, Completion } from './kernel.ts';

export const HANDLINGS = ['holds', 'holds', 'holds', 'responds', 'throws', 'responds and throws'] as const;
export const FLAWS = ['none', 'none', 'none', 'write', 'close', 'handleResponse', 'handleTimeout'] as const;

export interface Plan {
  handling: (typeof HANDLINGS)[number];
  /** The method that throws. */
  flaw: (typeof FLAWS)[number];
  timeout: number | null;
  releasesAtOnce: boolean;
  settlesAtOnce: boolean;
}

export type Side = 'request' | 'response';

const GENERATION = new Key<Generation>('generation');

/** Lets only the fault that the test injected pass. */
function attempt(action: () => unknown) {
  try {
    action();
  } catch (error) {
    if (error !== boom) throw error;
  }
}

class Part extends AbstractRequestHandler {
  destroyed = 0;

  handleRequest(request: Request, responder: ResponseHandler) {
    return (request.context.get(Call) as Call).arrive(this, responder);
  }

  override handleTimeout(request: Request, responder: ResponseHandler) {
    if ((request.context.get(Call) as Call).plan.flaw === 'handleTimeout') throw boom;
    super.handleTimeout(request, responder);
  }

  protected override destroy() {
    this.destroyed++;
  }
}

class Listener extends AbstractResource {
  destroyed = 0;
  start() {}
  close() {}

  protected override destroy() {
    this.destroyed++;
  }
}

interface Generation {
  handler: Part;
  client: Part;
  server: Listener;
  terminations: number;
}

/** One request, with what each party still owes. It works that out from what it did and saw, never from a count. */
class Call {
  readonly children: Call[] = [];
  readonly statuses: number[] = [];
  readonly unsettled: CompletionHandler[] = [];
  readonly completions: Completion[] = [];
  readonly open: Record<Side, boolean> = { request: false, response: false };
  readonly writers: Partial<Record<Side, ContentChannel>> = {};
  expectedStatus: number | null = null;
  isReleased = false;
  isCancelled = false;
  handledBy: Part | null = null;
  responder: ResponseHandler | null = null;
  readonly request: Request;
  readonly generation: Generation;
  readonly plan: Plan;

  constructor(request: Request, generation: Generation, plan: Plan) {
    this.request = request;
    this.generation = generation;
    this.plan = plan;
  }

  get isAlive(): boolean {
    const owes = this.expectedStatus === null || this.open.request || this.open.response || this.unsettled.length > 0;
    return owes || !this.isReleased || this.children.some((child) => child.isAlive);
  }

  get deadline() {
    const isArmed = this.plan.timeout !== null && this.expectedStatus === null && !this.isCancelled;
    return isArmed ? this.request.creationTime + (this.plan.timeout ?? 0) : Infinity;
  }

  connect() {
    this.request.context.set(Call, this);
    this.request.timeout = this.plan.timeout;
    attempt(() => {
      this.writers.request = this.request.connect({
        handleResponse: ({ status }) => {
          this.statuses.push(status);
          if (this.plan.flaw === 'handleResponse') throw boom;
          return this.#recipient('response');
        },
      });
    });
    if (this.plan.releasesAtOnce) this.release();
  }

  arrive(handler: Part, responder: ResponseHandler) {
    this.handledBy = handler;
    this.responder = responder;
    if (this.plan.handling.startsWith('responds')) this.respond();
    if (!this.plan.handling.endsWith('throws')) return this.#recipient('request');
    this.expectedStatus ??= 500;
    this.noteCancelled();
    throw boom;
  }

  /** Also a second time, or after a timeout: the kernel must discard those. */
  respond() {
    const isFirst = this.expectedStatus === null;
    this.expectedStatus ??= 200;
    attempt(() => {
      const channel = this.responder?.handleResponse(new Response(isFirst ? 200 : 299));
      if (isFirst && channel) this.writers.response = channel;
    });
  }

  write(side: Side) {
    if (this.open[side]) attempt(() => this.writers[side]?.write(bytes('x'), this.#completion()));
  }

  close(side: Side, isCut = false) {
    if (isCut) this.writers[side]?.onError?.(boom);
    attempt(() => this.writers[side]?.close(this.#completion()));
  }

  settle(index: number, succeeds: boolean) {
    const [completion] = this.unsettled.splice(index % (this.unsettled.length || 1), 1);
    if (succeeds) completion?.completed();
    else completion?.failed(boom);
  }

  release() {
    if (!this.isReleased) this.request.release();
    this.isReleased = true;
  }

  cancel() {
    this.noteCancelled();
    this.request.cancel();
  }

  noteCancelled() {
    this.isCancelled = true;
    for (const child of this.children) if (child.isAlive) child.noteCancelled();
  }

  #completion() {
    const completion = new Completion();
    this.completions.push(completion);
    return completion;
  }

  #recipient(side: Side): ContentChannel {
    const take = (method: string, completion?: CompletionHandler | null) => {
      if (method === 'close') this.open[side] = false;
      if (this.plan.flaw === method) throw boom;
      if (this.plan.settlesAtOnce) completion?.completed();
      else if (completion) this.unsettled.push(completion);
    };
    this.open[side] = true;
    return { write: (_, completion) => take('write', completion), close: (completion) => take('close', completion) };
  }
}

/** A real kernel beside a model of it. */
export class World {
  readonly calls: Call[] = [];
  readonly #generations: Generation[] = [];
  #active: Generation | null = null;
  readonly #driver: TestDriver;
  readonly #timer: ManualTimer;

  constructor(driver: TestDriver, timer: ManualTimer) {
    this.#driver = driver;
    this.#timer = timer;
  }

  pick(index: number): Call | undefined {
    const alive = this.calls.filter((call) => call.isAlive);
    return alive[index % alive.length];
  }

  /** `keeps` says which parts are taken over from the active container; null deactivates. */
  activate(keeps: readonly ('handler' | 'client' | 'server')[] | null) {
    const previous = this.#active;
    let next: Generation | null = null;
    const builder = this.#driver.newContainerBuilder();
    const fresh = { handler: new Part(), client: new Part(), server: new Listener() };
    if (keeps !== null) {
      const kept = previous ? Object.fromEntries(keeps.map((name) => [name, previous[name]])) : {};
      const generation = { ...fresh, ...kept, terminations: 0 };
      builder.serverBindings().bind(['test://*/*', 'other://*/*'], generation.handler);
      builder.clientBindings().bind('test://*/*', generation.client);
      builder.serverProviders().install(generation.server);
      builder.modules().install((binder) => binder.value(GENERATION, generation));
      this.#generations.push(generation);
      next = generation;
    }
    const deactivated = this.#driver.activateContainer(next && builder);
    for (const part of Object.values(fresh)) part.release();
    assert.equal(deactivated === null, previous === null);
    if (previous) deactivated?.notifyTermination(() => previous.terminations++);
    this.#active = next;
  }

  connect(plan: Plan, parent?: Call) {
    const generation = parent?.generation ?? this.#active;
    const create = () => new Request(parent?.request ?? this.#driver, 'test://host/');
    if (generation === null) return assert.throws(create, { code: 'CONTAINER_NOT_READY' });
    const call = new Call(create(), generation, plan);
    assert.ok(call.request.container.get(GENERATION) === generation, 'a request starts on the right container');
    call.isCancelled = parent?.isCancelled ?? false;
    parent?.children.push(call);
    this.calls.push(call);
    call.connect();
    assert.ok(call.handledBy === (parent ? generation.client : generation.handler), 'its own container handles it');
  }

  advance(milliseconds: number) {
    const end = this.#timer.now() + milliseconds;
    for (const call of this.calls.filter((each) => each.deadline <= end).sort((a, b) => a.deadline - b.deadline)) {
      // An ancestor's timeout may have cancelled it meanwhile.
      if (call.isCancelled) continue;
      call.expectedStatus = 504;
      call.noteCancelled();
    }
    this.#timer.advance(milliseconds);
  }

  check() {
    for (const call of this.calls) {
      assert.deepEqual(call.statuses, call.expectedStatus === null ? [] : [call.expectedStatus], 'one response');
      assert.equal(call.request.retainCount > 0, call.isAlive, 'a request lives exactly while something is owed');
      if (call.isAlive) assert.equal(call.request.signal.aborted, call.isCancelled, 'cancellation reaches children');
    }
    const reachable = new Set<Part | Listener>();
    for (const generation of this.#generations) {
      const isHeld =
        generation === this.#active || this.calls.some((call) => call.generation === generation && call.isAlive);
      assert.equal(generation.terminations, isHeld ? 0 : 1, 'a container terminates once, with its last request');
      if (isHeld) for (const part of partsOf(generation)) reachable.add(part);
    }
    for (const part of this.#generations.flatMap(partsOf)) {
      assert.equal(part.destroyed, reachable.has(part) ? 0 : 1, 'a resource is destroyed once, when unreachable');
    }
  }

  /** Every party does what it still owes. */
  finish() {
    this.activate(null);
    for (const call of this.calls) {
      for (const step of [
        () => call.respond(),
        () => call.close('request'),
        () => call.close('response'),
        () => call.release(),
      ]) {
        step();
        this.check();
      }
      while (call.unsettled.length > 0) call.settle(0, true);
      for (const { outcomes } of call.completions) assert.equal(outcomes.length, 1, 'a completion is settled once');
    }
    this.check();
    for (const call of this.calls) assert.equal(call.statuses.length, 1);
    for (const part of this.#generations.flatMap(partsOf)) assert.equal(part.destroyed, 1);
    assert.equal(
      this.calls.some((call) => call.isAlive),
      false,
    );
  }
}

const partsOf = ({ handler, client, server }: Generation) => [handler, client, server];
