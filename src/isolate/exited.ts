/** Thrown by an inline app's `process.exit()`, so that the code after the call does not run. */
export class Exited extends Error {
  override readonly name = 'Exited';
}
