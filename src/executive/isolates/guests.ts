import { HotberthError, type Timer } from '../../core/index.ts';
import { Link, type Messenger, openTunnel } from '../../link/index.ts';
import { Command, type GuestExit, type GuestOutput } from '../../link/protocol/index.ts';
import type { AppContext } from './application-proxy.ts';
import type { IsolateProxy } from './isolate-proxy.ts';
import { LineSplitter } from './lines.ts';
import type { Berth } from './linked-app.ts';

interface Guest {
  output: Record<GuestOutput['stream'], LineSplitter>;
  end(how: string): void;
}

/** The apps in a shared isolate. Each has a link of its own, through a tunnel in the isolate's. */
export class Guests {
  readonly #isolate: IsolateProxy;
  readonly #messenger: Messenger;
  readonly #timer: Timer;
  readonly #guests = new Map<number, Guest>();
  #lastNumber = 0;

  constructor(isolate: IsolateProxy, messenger: Messenger, timer: Timer) {
    this.#isolate = isolate;
    this.#messenger = messenger;
    this.#timer = timer;
    // Concurrent handlers run as the messages arrive, which keeps a guest's last words ahead of its exit.
    const inOrder = { concurrent: true };
    messenger.on(
      Command.GuestOutput,
      ({ guest, stream, chunk }: GuestOutput) => this.#guests.get(guest)?.output[stream].write(chunk),
      inOrder,
    );
    messenger.on(
      Command.GuestExit,
      ({ guest, code }: GuestExit) => this.#guests.get(guest)?.end(`exited with code ${code}`),
      inOrder,
    );
    void isolate.ended.then((how) => {
      for (const guest of this.#guests.values()) guest.end(how);
    });
  }

  admit(context: AppContext): Berth {
    const number = ++this.#lastNumber;
    const lines = (stream: GuestOutput['stream']): LineSplitter =>
      new LineSplitter((line) => context.output(stream, line, this.#isolate.pid));
    const output = { stdout: lines('stdout'), stderr: lines('stderr') };
    this.#messenger.send(Command.AdmitGuest, number);
    const link = new Link(openTunnel(this.#messenger, number), { side: 'executive', timer: this.#timer });
    let announce: (how: string) => void;
    const ended = new Promise<string>((resolve) => {
      announce = resolve;
    });
    const end = (how: string): void => {
      this.#guests.delete(number);
      link.close(new HotberthError('PEER_DEAD', 'The app has ended.'));
      output.stdout.flush();
      output.stderr.flush();
      announce(how);
    };
    this.#guests.set(number, { output, end });
    return {
      isolate: this.#isolate,
      link,
      ended,
      kill: (why) => end(why === undefined ? 'was killed' : `was killed: ${why}`),
    };
  }
}
