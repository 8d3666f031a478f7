/** What was done to the host and when, and so what a client may have seen between two times. */
export class Ledger {
  /** The version of each pair, by acknowledged generation. */
  generations = new Map();
  generation = 0;
  #terms = [];
  #faults = [];
  #now;

  constructor(now = () => performance.now()) {
    this.#now = now;
  }

  get versions() {
    return this.generations.get(this.generation) ?? {};
  }

  /** From now on these versions may answer, beside the acknowledged ones. */
  propose(versions) {
    const from = this.#now();
    for (const [pair, version] of Object.entries(versions)) this.#terms.push({ pair, version, from, to: Infinity });
  }

  /** From now on only these versions may take a new request. */
  acknowledge(generation, versions) {
    this.generation = generation;
    this.generations.set(generation, versions);
    for (const term of this.#terms) {
      if (term.to === Infinity && term.version !== versions[term.pair]) term.to = this.#now();
    }
  }

  mayAnswer(pair, version, span) {
    return this.#terms.some((term) => term.pair === pair && term.version === version && overlap(term, span));
  }

  /** Opens the window in which requests that pass through `apps` may end in `symptoms`. Call the result to close it. */
  inject(name, apps, symptoms) {
    const fault = { name, apps, symptoms, from: this.#now(), to: Infinity };
    this.#faults.push(fault);
    return () => {
      fault.to = this.#now();
    };
  }

  /** The name of the fault that accounts for a symptom, if one does. */
  excuse(route, symptom, span) {
    const fits = ({ apps, symptoms }) => symptoms.includes(symptom) && route.some((app) => apps.includes(app));
    return this.#faults.find((fault) => overlap(fault, span) && fits(fault))?.name;
  }
}

const overlap = (a, b) => a.from <= b.to && b.from <= a.to;
