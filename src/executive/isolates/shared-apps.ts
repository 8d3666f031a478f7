import { HotberthError, type Timer } from '../../core/index.ts';
import { Link, type Messenger, openTunnel } from '../../link/index.ts';
import { Command, type SharedAppExit, type SharedAppOutput } from '../../link/protocol/index.ts';
import { type AppContext, killedBecause } from './application-proxy.ts';
import type { IsolateProxy } from './isolate-proxy.ts';
import { LineSplitter } from './lines.ts';
import type { Placement } from './linked-app.ts';

interface SharedApp {
  output: Record<SharedAppOutput['stream'], LineSplitter>;
  end(how: string): void;
}

/** The apps in a shared isolate. Each has a link of its own, through a tunnel in the isolate's. */
export class SharedApps {
  readonly #isolate: IsolateProxy;
  readonly #messenger: Messenger;
  readonly #timer: Timer;
  readonly #apps = new Map<number, SharedApp>();
  #lastId = 0;

  constructor(isolate: IsolateProxy, messenger: Messenger, timer: Timer) {
    this.#isolate = isolate;
    this.#messenger = messenger;
    this.#timer = timer;
    // Concurrent handlers run as the messages arrive, which keeps an app's last output ahead of its exit.
    const inOrder = { concurrent: true };
    messenger.on(
      Command.SharedAppOutput,
      ({ id, stream, chunk }: SharedAppOutput) => this.#apps.get(id)?.output[stream].write(chunk),
      inOrder,
    );
    messenger.on(
      Command.SharedAppExit,
      ({ id, code }: SharedAppExit) => this.#apps.get(id)?.end(`exited with code ${code}`),
      inOrder,
    );
    void isolate.ended.then((how) => {
      for (const app of this.#apps.values()) app.end(how);
    });
  }

  add(context: AppContext): Placement {
    const id = ++this.#lastId;
    const lines = (stream: SharedAppOutput['stream']): LineSplitter =>
      new LineSplitter((line) => context.output(stream, line, this.#isolate.pid));
    const output = { stdout: lines('stdout'), stderr: lines('stderr') };
    this.#messenger.send(Command.AddSharedApp, id);
    const link = new Link(openTunnel(this.#messenger, id), { side: 'executive', timer: this.#timer });
    let resolveEnded: (how: string) => void;
    const ended = new Promise<string>((resolve) => {
      resolveEnded = resolve;
    });
    const end = (how: string): void => {
      this.#apps.delete(id);
      link.close(new HotberthError('PEER_DEAD', 'The app has ended.'));
      output.stdout.flush();
      output.stderr.flush();
      resolveEnded(how);
    };
    this.#apps.set(id, { output, end });
    return {
      isolate: this.#isolate,
      link,
      ended,
      kill: (why) => end(killedBecause(why)),
    };
  }
}
