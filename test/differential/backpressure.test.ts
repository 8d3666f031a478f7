import { expect } from 'vitest';
import { residentMiB, steady } from '../support/index.ts';
import { compare, type Exchange, head } from './compare.ts';

const OFFER = ['Connection: Upgrade', 'Upgrade: rows'];

/** Writes `/ROWS/SIZE` in a loop, without waiting for "drain". */
const unpaced: Exchange = {
  setup: (server) => {
    server.writeRows = ({ url }, stream) => {
      const [, rows, size] = url.split('/').map(Number);
      for (let row = 0; row < rows; row++) stream.write(`${row}`.padEnd(size));
      stream.end('whole');
    };
    server.on('upgrade', (req, socket) => {
      socket.resume().write('HTTP/1.1 101 Yes\r\n\r\n');
      server.writeRows(req, socket);
    });
  },
  app: (req, res, { server }) => server.writeRows(req, res),
  wire: 'whole',
  end: 'closed',
};

/** Stops reading after the head, until the app's socket has timed out and the app has noted its state. */
const stalling: Exchange['client'] = async (peer) => {
  const { host } = peer.side;
  const memory = () => (host ? residentMiB([host.command.pid]) : 0);
  const before = memory();
  await peer.request('GET /').head();
  peer.socket.pause();
  await peer.release().noted();
  expect(memory() - before).toBeLessThan(100);
  // How much the system had buffered varies.
  peer.socket.removeAllListeners('data').resume();
  peer.wire = '';
  peer.release();
};

compare('writing faster than the client reads', {
  '70,000 small writes': { ...unpaced, send: head('GET /70000/20', 'Connection: close') },
  '20 writes of a megabyte': { ...unpaced, send: head('GET /20/1000000', 'Connection: close') },
  '70,000 small writes to an upgraded socket': { ...unpaced, send: head('GET /70000/20', ...OFFER) },
  '20 writes of a megabyte to an upgraded socket': { ...unpaced, send: head('GET /20/1000000', ...OFFER) },
  'writes to HTTP/1.0': { ...unpaced, send: 'GET /5000/1000 HTTP/1.0\r\n\r\n' },
  'writes to pipelined responses': {
    ...unpaced,
    send: head('GET /3/1000000') + head('GET /30000/20') + head('GET /3/1000000', 'Connection: close'),
  },
  'drain, finish and close': {
    app: (_req, res, { note }) => {
      for (const name of ['drain', 'finish', 'close']) res.once(name, () => note(name));
      note([res.write(Buffer.alloc(4_000_000)), res.writableNeedDrain]);
      res.once('drain', () => res.end());
    },
    notes: [[false, true], 'drain', 'finish', 'close'],
  },
  'an app that waits for each write stalls with its client': {
    app: async (_req, res, { note, released }) => {
      const megabyte = Buffer.alloc(1_000_000);
      let written = 0;
      const write = () => res.write(megabyte, (error) => !error && ++written < 300 && write());
      write();
      await released();
      res.setTimeout(200, () => note(written < 100));
      await released();
      res.destroy();
    },
    client: stalling,
    notes: [true],
    end: 'closed',
  },
  "what an app writes without waiting stays out of the host's memory": {
    app: async (_req, res, { note, released }) => {
      const megabyte = Buffer.alloc(1_000_000);
      for (let left = 300; left > 0; left--) res.write(megabyte);
      await released();
      res.setTimeout(200, () => note(res.writableLength > 200_000_000));
      await released();
      res.destroy();
    },
    client: stalling,
    notes: [true],
    end: 'closed',
  },
  'responses that a client pipelines and does not read wait in the app': {
    setup: (server) => Object.assign(server, { content: Buffer.alloc(450_000), counts: { asked: 0, finished: 0 } }),
    app: async (_req, res, { server: { content, counts }, note, released }) => {
      res.end(content, () => counts.finished++);
      if (++counts.asked > 1) return;
      await released();
      let before = -1;
      while (before !== counts.finished) {
        before = counts.finished;
        await new Promise((resolve) => setTimeout(resolve, 200));
      }
      note(counts.finished < 100);
    },
    client: async (peer) => {
      await peer.write(head('GET /').repeat(200)).head();
      peer.socket.pause();
      await peer.release().noted();
      peer.socket.removeAllListeners('data');
      peer.wire = '';
    },
    notes: [true],
    end: 'left',
    isWireOnly: true,
  },
  'an upload stalls while the app does not read': {
    app: async (req, res, { note, released }) => {
      await released();
      let length = 0;
      req.on('data', (data) => (length += data.length)).on('end', () => res.end(note(length)));
    },
    client: async (peer) => {
      const megabyte = Buffer.alloc(1_000_000);
      let sent = 0;
      const send = () => peer.socket.write(megabyte, () => ++sent < 100 && send());
      peer.request('PUT /', 'Content-Length: 100000000');
      send();
      expect(await steady('the upload', () => sent)).toBeLessThan(80);
      await peer.release().response();
    },
    notes: [100_000_000],
  },
});
