function ignore(): void {}

/**
 * A promise that a subclass settles; the first outcome counts. Nobody has to await it: a client that leaves
 * must not end the process with an unhandled rejection.
 */
export class Future<T> implements PromiseLike<T> {
  #resolve: (value: T) => void = ignore;
  #reject: (error: Error) => void = ignore;
  readonly promise: Promise<T> = new Promise((resolve, reject) => {
    this.#resolve = resolve;
    this.#reject = reject;
  });

  // biome-ignore lint/suspicious/noThenProperty: being awaitable is the purpose of this class
  then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: Error) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.promise.then(onValue, onError);
  }

  protected resolve(value: T): void {
    this.#resolve(value);
  }

  protected reject(error: Error): void {
    this.promise.catch(ignore);
    this.#reject(error);
  }
}
