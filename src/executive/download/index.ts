// An entry of its own, so that a deploy from the command line loads nothing else of the executive.

export { isUrl } from './address.ts';
export { parseSha256 } from './descriptor.ts';
