import { expect, test } from 'vitest';
import { script } from '../application/support.ts';
import { ROOT } from '../support/index.ts';

test('a garbage collection just before the seventh request does not make hash tables of all that follow', async () => {
  const source = `
    import { once } from 'node:events';
    import { connect } from 'node:net';
    import { createServer } from 'node:http';
    import { HttpServer, NodeServerHandler } from '${ROOT}/dist/http/public.js';
    import { TestDriver } from '${ROOT}/dist/testing/public.js';

    const driver = await TestDriver.start();
    const builder = driver.newContainerBuilder();
    const isFast = (value) => %HasFastProperties(value);
    let seen;
    const app = createServer((request, response) => {
      seen = [request, response].map(isFast);
      response.end();
    });
    builder.serverBindings().bind('http://*/*', new NodeServerHandler(app, { borrow: true }));
    driver.activateContainer(builder);
    const server = new HttpServer(driver, { port: 0 });
    await server.start();
    for (let count = 1; count <= 9; count++) {
      const socket = connect(new URL(server.url).port, '127.0.0.1');
      socket.resume().write('GET / HTTP/1.0\\r\\n\\r\\n');
      await once(socket, 'close');
      await new Promise((resolve) => setTimeout(resolve, 20));
      for (let round = 0; round < 4; round++) gc();
    }
    console.log(JSON.stringify(seen));
    process.exit();`;
  const { stdout } = await script(source, ROOT, ['--allow-natives-syntax', '--expose-gc']).succeeds();
  expect(JSON.parse(stdout)).toEqual([true, true]);
});
