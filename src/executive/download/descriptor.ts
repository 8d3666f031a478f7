import { HotberthError } from '../../core/index.ts';
import { decodeText, inContext, isRecord, parseJson } from '../../manifest/index.ts';
import { parseAddress } from './address.ts';

export const MAX_DESCRIPTOR_BYTES = 64 * 1024;

/** Says where an app's archive is, and what it must be. */
export interface DownloadDescriptor {
  readonly name: string;
  readonly version: string;
  readonly vendor: string | null;
  readonly size: number;
  readonly url: URL;
  /** The archive's SHA-256, in hex. */
  readonly digest: string;
}

/** Unknown fields are ignored, so a publisher may add its own. */
export function parseDescriptor(bytes: Uint8Array, base: URL): DownloadDescriptor {
  const fields = inContext('BAD_SOURCE', 'It is neither a tar archive nor a descriptor', () =>
    parseJson(decodeText(bytes)),
  );
  return inContext('BAD_SOURCE', 'The descriptor is not valid', () => {
    if (!isRecord(fields)) throw invalid('It must be an object in curly brackets.');
    const text = (field: string): string => {
      const value = fields[field];
      if (typeof value === 'string' && value.trim() !== '') return value.trim();
      throw invalid(`It needs "${field}", as text.`);
    };
    const { size } = fields;
    if (typeof size !== 'number' || !Number.isSafeInteger(size) || size < 1) {
      throw invalid(`It needs "size": the archive's bytes, as a positive number.`);
    }
    return {
      name: text('name'),
      version: text('version'),
      vendor: fields.vendor ? text('vendor') : null,
      size,
      url: parseAddress(text('url'), base),
      digest: parseSha256(text('digest')),
    };
  });
}

export function parseSha256(text: string): string {
  const hex = /^(?:sha256:)?([0-9a-f]{64})$/.exec(text.toLowerCase())?.[1];
  if (hex === undefined) throw invalid('A SHA-256 digest is 64 hex digits, as "hotberth pack" prints it.');
  return hex;
}

function invalid(message: string): HotberthError {
  return new HotberthError('ILLEGAL_ARGUMENT', message);
}
