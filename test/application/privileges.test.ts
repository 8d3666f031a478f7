import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readManifest } from '../../src/manifest/read-manifest.ts';
import { HAS_PROC, ROOT, until } from '../support/index.ts';
import { bundle, hotberth, node, tree } from './support.ts';

const ALLOWED = { HOTBERTH_PRIVILEGED: 'true' };
const IS_ROOT = process.getuid?.() === 0;
const idOf = (flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));

const PRIVILEGED = `import { readFileSync } from 'node:fs';
  import { CurrentContainer, Key } from 'hotberth';
  import { HttpServer } from 'hotberth/http';
  import './helper.cjs';
  export const activator = {
    async start(context) {
      console.log('privileged', process.getuid());
      process.setgroups([0, 4]);
      context.registerService(new Key('Secret'), readFileSync('key', 'utf8'));
      for (let port = 900; port < 910; port++) {
        const server = new HttpServer(context.injector.get(CurrentContainer), { port });
        if (await server.start().then(() => true, () => false)) return void context.registerService(new Key('Server'), server);
      }
    },
    stop: () => console.log('privileged stopped', process.getuid()),
  };`;

const APPLICATION = `import { AbstractRequestHandler, BundleInstaller, ContainerActivator, Key, ResponseDispatch } from 'hotberth';
  console.log('loaded', process.getuid(), process.env.USER);
  export default class {
    constructor(injector) { this.injector = injector; }
    start() {
      const bundles = this.injector.get(BundleInstaller);
      if (!bundles.hasService(new Key('Server'))) return console.log('no server');
      const activator = this.injector.get(ContainerActivator);
      const builder = activator.newContainerBuilder();
      builder.serverBindings().bind('http://*/*', new (class extends AbstractRequestHandler {
        handleRequest(_, handler) {
          ResponseDispatch.newInstance(200, bundles.getService(new Key('Secret'))).dispatch(handler);
          return null;
        }
      })());
      activator.activateContainer(builder);
      console.log(bundles.getService(new Key('Server')).url);
    }
  }`;

function site(preinstall = ['door']) {
  const door = { 'activator.ts': PRIVILEGED, 'helper.cjs': "require('./sync.ts')", 'sync.ts': 'export const a = 1' };
  const folder = tree({
    key: 'the secret',
    ...bundle('app', APPLICATION, { application: 'default', preinstall }),
    ...bundle('door', "console.log('door', process.getuid())", { privilegedActivator: true }, door),
  });
  chmodSync(join(folder, 'key'), 0o600);
  return folder;
}

/** Runs a copy of the build, since the work tree may be closed to other users. */
function runCopy(folder, args, env = {}) {
  const packages = ['commander', 'esbuild', '@esbuild', 'resolve.exports'].map((name) => `node_modules/${name}`);
  for (const path of ['bin', 'dist', 'package.json', ...packages]) {
    cpSync(join(ROOT, path), join(folder, 'hotberth', path), { recursive: true });
  }
  return node(['hotberth/bin/hotberth.js', 'run', 'app', ...args], folder, env);
}

async function expectRefusal(command, message) {
  expect(await command.outcome).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
}

test('a privileged activator never runs unless the environment allows it', async () => {
  await expectRefusal(hotberth(['run', 'app', '--user', 'nobody'], site()), 'Set HOTBERTH_PRIVILEGED=true');
});

test('a privileged activator never runs without root', async () => {
  // From within, since Node itself may lie where only root can start it.
  const env = IS_ROOT ? { NODE_OPTIONS: `--import=data:text/javascript,process.setuid(${idOf('-u')})` } : {};
  await expectRefusal(runCopy(site(), ['--user', 'nobody'], { ...ALLOWED, ...env }), 'is not root');
});

test('a deploy refuses an app that needs privileges', async () => {
  await expect(readManifest(join(site(), 'door'))).rejects.toMatchObject({ code: 'PRIVILEGES_UNAVAILABLE' });
});

describe.skipIf(!IS_ROOT || !HAS_PROC)('as root on Linux (skipped for anyone else)', () => {
  const statusOf = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/status`, 'utf8');
    } catch {
      return 'ended meanwhile';
    }
  };
  const childrenOf = (pid) =>
    execFileSync('sh', ['-c', `cat /proc/${pid}/task/*/children`], { encoding: 'utf8' }).match(/\d+/g) ?? [];

  test('only the activator is root; its port and key serve on after the drop', async () => {
    const [uid, gid] = [idOf('-u'), idOf('-g')];
    const command = runCopy(site(), ['--user', 'nobody'], ALLOWED);
    const [url] = await command.prints(/http:\S+/);
    expect(await (await fetch(url)).text()).toBe('the secret');
    expect(statusOf(command.pid)).toMatch(
      new RegExp(`^Uid:(\\t${uid}){4}\\nGid:(\\t${gid}){4}$.*^Groups:\\t${gid} ?$`, 'ms'),
    );
    expect(
      childrenOf(command.pid)
        .map(statusOf)
        .filter((status) => /^Uid:\t0\t/m.test(status)),
    ).toEqual([]);
    await until('no compiler is left', () => childrenOf(command.pid).length === 0);
    const output = `privileged 0\ndoor ${uid}\nloaded ${uid} nobody\n${url}\nprivileged stopped ${uid}\n`;
    expect(await command.kill('SIGTERM')).toMatchObject({ code: 0, output });
  });

  test('with no privileged activator, the drop comes before any code', async () => {
    const command = runCopy(site([]), ['--user', `${idOf('-u')}`], ALLOWED);
    await command.prints(/no server/);
    expect(command.output).toBe(`loaded ${idOf('-u')} nobody\nno server\n`);
  });

  test.each([
    [[], 'Give --user'],
    [['--user', 'root'], 'is root'],
    [['--user', 'no-such-account'], 'an account that exists'],
  ])('with %j there is nobody to drop to, so nothing runs', async (args, message) => {
    await expectRefusal(hotberth(['run', 'app', ...args], site(), ALLOWED), message);
  });
});
