// What a reply consists of. The apps make it, and the checker makes it again to compare.
import { createHash } from 'node:crypto';

export const checksum = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Bytes that no other version or request would give. */
export const filler = (version, nonce, size) => Buffer.alloc(size, `${checksum(`${version} ${nonce}`)}.`);

/** Each app on a request's way puts one such line in front. */
export const stamp = (app, version, nonce, upload) => Buffer.from(`${app} ${version} ${nonce} ${checksum(upload)}\n`);
