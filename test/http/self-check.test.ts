import { expect, test } from 'vitest';
import { script } from '../application/support.ts';
import { ROOT } from '../support/index.ts';

const CHANGES = {
  'the binding of its HTTP parser': `
    const socket = new net.Socket();
    http.createServer().emit('connection', socket);
    socket.parser.constructor.prototype.execute = () => 0;`,
  "the state of an HTTP server's sockets": 'delete net.Server.prototype._emitCloseIfDrained;',
  'the stand-in for a listening handle': `Object.defineProperty(net.Server.prototype, 'listening', { value: false });`,
  'the loader of a main module': 'delete Module._load;',
};

test.for(Object.entries(CHANGES))(
  'a Node that has changed %s is named, and nothing is served',
  async ([what, change]) => {
    const source = `
    import http from 'node:http';
    import Module from 'node:module';
    import net from 'node:net';
    import { HttpServer } from '${ROOT}/dist/http/public.js';
    import { TestDriver } from '${ROOT}/dist/testing/public.js';

    const driver = await TestDriver.start();
    ${change}
    try {
      new HttpServer(driver, {});
    } catch ({ code, message }) {
      console.log(code, message);
    }
    process.exit();`;
    const { stdout } = await script(source, ROOT).succeeds();
    expect(stdout).toContain(`UNSUPPORTED_NODE Node ${process.version} has changed ${what}`);
  },
);
