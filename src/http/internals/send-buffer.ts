// Node gives a child's pipes a send buffer of 128 KiB, so a large response wakes both processes eight times for each
// megabyte. Only its UDP handle can set that option, but it does so for any socket that it is opened on.
import { createSocket } from 'node:dgram';

interface UdpHandle {
  open(fd: number): number;
  bufferSize(bytes: number, isForReceiving: boolean, errors: object): void;
}

/**
 * Asks the system for a send buffer of `bytes`, and returns whether it could ask. Nothing may be reading `fd` yet, and
 * it must last as long as the process: closing the handle would close it too, so the handle stays.
 */
export function enlargeSendBuffer(fd: number, bytes: number): boolean {
  const socket = createSocket('udp4').unref();
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'state symbol');
  const handle: Partial<UdpHandle> | undefined = key && Reflect.get(socket, key)?.handle;
  if (handle?.bufferSize === undefined || handle.open?.(fd) !== 0) return false;
  handle.bufferSize(bytes, false, {});
  return true;
}
