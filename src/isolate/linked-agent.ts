import {
  AbstractRequestHandler,
  BindingRepository,
  type BindingSet,
  type ContentChannel,
  FixedContainer,
  type Request,
  type RequestHandler,
  type ResponseHandler,
  systemTimer,
} from '../core/index.ts';
import type { Link } from '../link/index.ts';
import { Agent, type AgentOptions } from './agent.ts';

/** Puts an agent at this end of `link`: the app's requests come over it, and its calls to other apps go back. */
export function attachAgent(link: Link, { createWorld, changed }: Omit<AgentOptions, 'outside'>): Agent {
  const container = new FixedContainer(systemTimer, bindAll(['http://*.internal/*'], new Calls(link)));
  let bindings = bindAll([], new Calls(link));
  const agent: Agent = new Agent(link.messenger, {
    outside: container,
    changed,
    createWorld(app, warn) {
      bindings = bindAll(app.bind, agent);
      return createWorld(app, warn);
    },
  });
  link.acceptor = {
    originOf: () => container,
    connect(request, responseHandler) {
      request.bindingMatch = bindings.match(request.uri);
      return request.connect(responseHandler, agent);
    },
  };
  return agent;
}

/** Sends a child request to the executive, which makes it a child of the request that it came from there. */
class Calls extends AbstractRequestHandler {
  readonly #link: Link;

  constructor(link: Link) {
    super();
    this.#link = link;
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    let root = request;
    while (root.parent !== null) root = root.parent;
    return this.#link.forward(request, responseHandler, this.#link.streamOf(root));
  }
}

function bindAll(patterns: readonly string[], handler: RequestHandler): BindingSet<RequestHandler> {
  const repository = new BindingRepository<RequestHandler>();
  for (const pattern of patterns) repository.bind(pattern, handler);
  return repository.activate();
}
