import { accessSync, constants } from 'node:fs';
import { type UserInfo, userInfo } from 'node:os';
import { fileURLToPath } from 'node:url';
import { HotberthError } from '../core/index.ts';

export type Account = UserInfo<string>;

/** The calls are missing only on Windows, where nobody is root. */
const posix = process as Required<NodeJS.Process> & { initgroups(user: string, group: number): void };

export function isRoot(): boolean {
  return process.geteuid?.() === 0;
}

/** The account to drop to, or null if this process already is that user. It changes nothing. */
export function findAccount(user: string): Account | null {
  if (!isRoot()) {
    if (user === `${process.getuid?.()}` || user === userInfo().username) return null;
    throw unavailable(`Only root can become the user "${user}". Start as root, or leave out --user.`);
  }
  let account: Account;
  try {
    // Node can look up only the effective user, but does so through the system, so LDAP accounts work too.
    posix.seteuid(/^\d+$/.test(user) ? Number(user) : user);
    account = userInfo();
  } catch (cause) {
    throw unavailable(`Cannot become the user "${user}". Give --user an account that exists.`, { cause });
  } finally {
    posix.seteuid(0);
  }
  if (account.uid === 0) throw unavailable(`The user "${user}" is root. Give --user an ordinary account.`);
  return account;
}

/**
 * The drop is permanent: the real, effective and saved ids all change. Groups go first, since only root may set them.
 */
export function dropPrivileges({ username, uid, gid, homedir }: Account): void {
  posix.initgroups(username, gid);
  posix.setgid(gid);
  posix.setuid(uid);
  Object.assign(process.env, { HOME: homedir, USER: username, LOGNAME: username });
  try {
    // Parts of Hotberth load on first use, which would otherwise fail at some later request.
    accessSync(fileURLToPath(import.meta.url), constants.R_OK);
  } catch (cause) {
    const folder = fileURLToPath(new URL('../..', import.meta.url));
    throw unavailable(`The user "${username}" cannot read ${folder}. Install Hotberth where it can.`, { cause });
  }
}

export function unavailable(message: string, options?: ErrorOptions): HotberthError {
  return new HotberthError('PRIVILEGES_UNAVAILABLE', message, options);
}
