import { HotberthError } from '../../core/index.ts';
import type { LifecycleService } from '../../link/protocol/index.ts';
import type { ExecutiveConfig } from '../config.ts';
import type { Lifecycle } from './lifecycle.ts';

/** The lifecycle as `caller` may use it: on itself, and on the apps that it has been granted. The executive has all. */
export function lifecycleServiceFor(
  caller: string | null,
  lifecycle: Lifecycle,
  grants: ExecutiveConfig['grants'],
): LifecycleService {
  const granted = caller === null ? ['*'] : [caller, ...(Object.hasOwn(grants, caller) ? (grants[caller] ?? []) : [])];
  const mayControl = (name: string): boolean => granted.includes('*') || granted.includes(name);
  const checked = (name: string | null = caller): string => {
    if (typeof name !== 'string') throw new HotberthError('ILLEGAL_ARGUMENT', 'Give the name of an app.');
    if (mayControl(name)) return name;
    throw new HotberthError(
      'NOT_GRANTED',
      `${caller} may control only itself. Grant it ${name} under "grants" in the host's --config file.`,
    );
  };
  return {
    list: () =>
      [...new Set(lifecycle.apps.map(({ spec }) => spec.name))].filter(mayControl).map((name) => {
        const { state, pids } = lifecycle.find(name).condition;
        return { name, state, pids };
      }),
    state: (name) => lifecycle.find(checked(name)).condition.state,
    pause: async (name) => void (await lifecycle.setPaused(checked(name), true)),
    resume: async (name) => void (await lifecycle.setPaused(checked(name), false)),
    restart: (name) => lifecycle.find(checked(name)).start(),
  };
}
