// What the other folders may use.

export { Link } from './link.ts';
export { Loopback } from './loopback.ts';
export { type MessageHandler, Messenger } from './messenger.ts';
export { outboxFor } from './outbox.ts';
export { openTunnel } from './tunnel.ts';
