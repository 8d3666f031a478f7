import { createReadStream } from 'node:fs';
import { codeOf, HotberthError } from '../../core/index.ts';
import { decodeText } from '../../manifest/index.ts';

export const TOKEN_VARIABLE = 'HOTBERTH_ADMIN_TOKEN';
const MIN_TOKEN_LENGTH = 32;
const MAX_TOKEN_LENGTH = 512;
const MAX_FILE_BYTES = 4096;

export const MAKE_A_TOKEN = 'Make one with "openssl rand -hex 32".';

/** The token in `file`, else the one in the environment, else null. No refusal repeats it. */
export async function readToken(file: string | undefined): Promise<string | null> {
  const token = (file === undefined ? (process.env[TOKEN_VARIABLE] ?? '') : await readTokenFile(file)).trim();
  if (file === undefined && token === '') return null;
  if (/^[!-~]*$/.test(token) && token.length >= MIN_TOKEN_LENGTH && token.length <= MAX_TOKEN_LENGTH) return token;
  throw new HotberthError(
    'BAD_TOKEN',
    `The admin token in ${file ?? TOKEN_VARIABLE} must be ${MIN_TOKEN_LENGTH} to ${MAX_TOKEN_LENGTH} ASCII ` +
      `characters, with no spaces. ${MAKE_A_TOKEN}`,
  );
}

/** A stream, so that a pipe works and an endless one is cut off. */
async function readTokenFile(file: string): Promise<string> {
  try {
    return decodeText(Buffer.concat(await createReadStream(file, { end: MAX_FILE_BYTES }).toArray()));
  } catch (error) {
    const why = error instanceof HotberthError ? 'it is not text' : codeOf(error);
    // The path is left out: it may be the token itself, given by mistake.
    throw new HotberthError('BAD_TOKEN', `Cannot read the token file (${why}). Give the path of a readable file.`);
  }
}
