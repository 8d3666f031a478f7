import { once } from 'node:events';
import { describe, expect, onTestFinished } from 'vitest';
import {
  among,
  eventually,
  longUnless,
  matrix,
  probe,
  RawClient,
  residentMiB,
  sharing,
  steady,
  test,
  until,
  VARIANTS,
} from '../support/index.ts';

const MIB = 2 ** 20;
/** What may lie between a producer and a stalled consumer. Most of it is the kernel's socket buffers. */
const MAX_BUFFERED = 64 * MIB;
/** Leaves room for garbage that is not collected yet. */
const MAX_GROWTH_MIB = 400;

const ROUTES = {
  '/silent': `({ signal }) => new Promise((resolve) => {
    signal.addEventListener('abort', () => { note('aborted'); resolve('too late'); });
    note('waiting');
  })`,
  '/stubborn': `({ signal }) => {
    signal.addEventListener('abort', () => note('aborted'));
    return new ReadableStream({
      start: (controller) => controller.enqueue(Buffer.from('first')),
      async cancel() { note('cancelled'); throw new Error('cancel failed'); },
    });
  }`,
  '/whole': `async ({ body }) => {
    try {
      for await (const _ of body) note('reading');
      note('whole');
    } catch {
      note('cut');
    }
    return 'done';
  }`,
  '/endless': `() => new ReadableStream({
    pull(controller) { produced += 65536; controller.enqueue(new Uint8Array(65536)); },
  })`,
  '/produced': '() => String(produced)',
  '/sink': `async ({ body }) => {
    await gate('read');
    let size = 0;
    for await (const { length } of body) {
      if ((size + length) >> 20 !== size >> 20) await sleep(1);
      size += length;
    }
    return String(size);
  }`,
};

/** Samples memory from now on, and gives the largest growth so far. */
function watchGrowth(pids) {
  const start = residentMiB(pids);
  let peak = start;
  const timer = setInterval(() => {
    peak = Math.max(peak, residentMiB(pids));
  }, 50);
  onTestFinished(() => clearInterval(timer));
  return () => peak - start;
}

matrix(
  describe,
  VARIANTS,
  among('handler process', 'server inline'),
)('a $model app in $isolation isolation', (variant) => {
  // With a deadline this far away, only a release that nothing holds gets stopped.
  const settings = { drainTimeout: '10m' };
  const app = probe(variant, { load: 'let produced = 0;', routes: ROUTES, settings });

  async function expectUnharmed(host, sandbox) {
    expect(await host.text()).toBe('v1');
    await eventually(async () => expect(await host.app()).toMatchObject({ state: 'running', inFlight: 0 }));
    expect((await host.app()).restarts).toBe(0);
    await host.admin.deploy(probe(variant, { version: 'v2', settings }));
    await sandbox.noted('stop v1');
  }

  sharing('gets the abort signal when the client leaves before the headers', async ({ host, sandbox }) => {
    await host.admin.deploy(app);
    const client = new RawClient(host.port).request('GET /silent');
    await sandbox.noted('waiting');

    client.close();

    await sandbox.noted('aborted');
    await expectUnharmed(host, sandbox);
  });

  sharing('survives a cancel() that rejects when the client leaves in mid-body', async ({ host, sandbox }) => {
    await host.admin.deploy(app);
    const client = new RawClient(host.port).request('GET /stubborn');
    await client.head();
    expect(await client.chunk()).toBe('first');

    client.close();

    await sandbox.noted('aborted');
    await sandbox.noted('cancelled');
    await expectUnharmed(host, sandbox);
  });

  sharing('never takes a cut upload for a whole one', async ({ host, sandbox }) => {
    await host.admin.deploy(app);
    const client = new RawClient(host.port).request('POST /whole', 'Transfer-Encoding: chunked').write('2\r\nab\r\n');
    await sandbox.noted('reading');

    client.close();

    await eventually(() => expect(sandbox.notes()).toHaveLength(2));
    expect(sandbox.notes()).toEqual(['reading', 'cut']);
    await expectUnharmed(host, sandbox);
  });

  test(
    'stalls an endless body while its client does not read, and serves others',
    longUnless(variant.isolation === 'process'),
    async ({ host, sandbox }) => {
      await host.admin.deploy(app);
      const growth = watchGrowth(await host.settledPids());
      const produced = async () => Number(await host.text('/produced'));

      const response = await host.open('/endless');
      expect(await steady('the producer', produced)).toBeLessThan(MAX_BUFFERED);

      let received = 0;
      response.on('data', ({ length }) => {
        received += length;
        if (received > 2 * MAX_BUFFERED) response.pause();
      });
      await until('the producer has resumed', () => received > 2 * MAX_BUFFERED);
      expect((await steady('the producer', produced)) - received).toBeLessThan(MAX_BUFFERED);
      expect(growth()).toBeLessThan(MAX_GROWTH_MIB);
      response.destroy();
      await expectUnharmed(host, sandbox);
    },
  );

  test(
    'takes a huge upload at its own slow pace, in flat memory, and serves others',
    longUnless(variant.isBrief === true),
    async ({ host, sandbox }) => {
      await host.admin.deploy(app);
      const growth = watchGrowth(await host.settledPids());
      const [size, block] = [(variant.isBrief ? 128 : 1024) * MIB, Buffer.alloc(MIB)];
      const client = new RawClient(host.port).request('POST /sink', `Content-Length: ${size}`);
      let sent = 0;
      const upload = (async () => {
        for (; sent < size; sent += block.length) if (!client.socket.write(block)) await once(client.socket, 'drain');
      })();

      await sandbox.noted('at read');
      expect(await steady('the upload', () => sent + 1)).toBeLessThan(MAX_BUFFERED);
      expect(await host.text()).toBe('v1');
      sandbox.open('read');
      await upload;

      expect(await client.response()).toMatchObject({ status: 200, body: String(size) });
      expect(growth()).toBeLessThan(MAX_GROWTH_MIB);
    },
  );
});
