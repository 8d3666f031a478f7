import { join } from 'node:path';
import { adminOf } from '../support/admin.ts';
import { type AppOptions, Client, type Files, type Sandbox } from '../support/index.ts';

export const TOKEN = 'f3a1'.repeat(16);
export const BEARER = { authorization: `Bearer ${TOKEN}` };

/** A host with an admin port. Commands run afterwards have another home, as on another machine. */
export async function remoteHost(sandbox: Sandbox, ...flags: string[]) {
  sandbox.env.HOTBERTH_ADMIN_TOKEN = TOKEN;
  const host = await sandbox.serve('--admin-port', '0', ...flags);
  const [, url = '', port] = await host.command.prints(/admin API are at (\S+:(\d+))/);
  sandbox.env.HOTBERTH_HOME = join(sandbox.dir, 'laptop');
  const admin = new Client(Number(port), { keepAlive: false, maxSockets: 16 });
  return { host, url, port: Number(port), admin, socket: adminOf(sandbox) };
}

/** Answers with its version, its environment or one of its files. */
export function shop(version: string, files: Files = {}, settings = {}): AppOptions {
  const server = `require('node:http').createServer((request, response) => response.end(
    request.url === '/env' ? JSON.stringify(process.env) : request.url === '/' ? '${version}' :
    require('node:fs').readFileSync('.' + request.url))).listen(process.env.PORT);`;
  return { name: 'shop', version, settings, files: { 'server.js': server, ...files } };
}
