import { HotberthError } from '../../core/index.ts';
import { Data } from '../../store/index.ts';

/** As base64, this many bytes make the longest name that a node can have. */
export const MAX_KEY_BYTES = 90;
export const MAX_VALUE_BYTES = 1024 * 1024;

const FORMAT = 1;

/** A key may be any text. It is encoded, so that it cannot name a node outside its app's list. */
export function nodeNameOf(key: string): string {
  if (typeof key !== 'string' || key === '' || Buffer.from(key).toString() !== key) {
    throw new HotberthError('ILLEGAL_ARGUMENT', 'A key in the store must be well-formed text, and not empty.');
  }
  checkSize('key', Buffer.byteLength(key), MAX_KEY_BYTES, 'Shorten it, or use its hash.');
  return Buffer.from(key).toString('base64url');
}

export function keyOf(nodeName: string): string {
  return Buffer.from(nodeName, 'base64url').toString();
}

export function encodeValue(value: unknown): Data {
  const isBytes = value instanceof Uint8Array;
  const { length } = isBytes ? value : Data.object(value).encode();
  checkSize('value', length, MAX_VALUE_BYTES, 'Keep large data in a file under HOTBERTH_DATA_DIR.');
  return Data.object({ format: FORMAT, ...(isBytes ? { bytes: Buffer.from(value).toString('base64') } : { value }) });
}

export function decodeValue(data: Data): unknown {
  const { format, bytes, value } = data.asObject<{ format: number; bytes?: string; value?: unknown }>();
  if (format !== FORMAT) {
    throw new HotberthError(
      'STORE_TOO_NEW',
      `That value has format ${format}, and this Hotberth reads ${FORMAT}. Nothing was changed. Upgrade Hotberth.`,
    );
  }
  return bytes === undefined ? value : new Uint8Array(Buffer.from(bytes, 'base64'));
}

function checkSize(what: string, size: number, limit: number, remedy: string): void {
  if (size <= limit) return;
  throw new HotberthError('LIMIT_EXCEEDED', `A ${what} may take ${limit} bytes, and this one takes ${size}. ${remedy}`);
}
