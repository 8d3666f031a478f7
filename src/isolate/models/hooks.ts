type Hook = (env: Record<string, string | undefined>) => unknown;

/** What an app may export to hear of its own life. Each is awaited. */
export interface AppHooks {
  start?: Hook;
  stop?: Hook;
  pause?: Hook;
  resume?: Hook;
}

export async function runHook(
  app: unknown,
  name: keyof AppHooks,
  env: Record<string, string | undefined>,
): Promise<void> {
  const hook = (app as AppHooks | null | undefined)?.[name];
  if (typeof hook === 'function') await hook.call(app, env);
}
