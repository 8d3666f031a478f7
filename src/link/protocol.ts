/** The file descriptor of the link in an isolate. */
export const LINK_FD = 3;

/** The types of the messages that an executive and its isolates exchange about the apps in them. */
export const Command = {
  /** `AppDescriptor` → `AppStarted` */
  StartApp: 'hotberth/start-app',
  /** One way. The isolate exits when its app has cleaned up. */
  DestroyApp: 'hotberth/destroy-app',
  /** From the isolate, one way: a sentence for the app's owner. */
  Warning: 'hotberth/warning',
} as const;

/** All that an isolate needs to know to start an app. */
export interface AppDescriptor {
  name: string;
  /** The app's own folder, and the working tree that it lies in. */
  directory: string;
  tree: string;
  entry: string;
  typescript: boolean;
  nodeOptions: string[];
  args: string[];
  /** Null to recognise it. */
  model: string | null;
  /** The whole environment. */
  env: Record<string, string>;
  /** The patterns that lead to the app. */
  bind: string[];
}

export interface AppStarted {
  model: string;
}
