import fc from 'fast-check';

// Messages are Latin-1 text, one character for each byte.

const FRAMING_TEXT = [
  ...['\r', '\n', '\r\n', '\r\n\r\n', '\n\r\n', '\n\n', ' ', '\t', '\r\n ', '\0', '\v', '\xa0', '\xff'],
  ...[':', ';', ',', '"', '0', '1', 'f', '-', '+', '0x', '0\r\n\r\n', 'chunked', 'ffffffffffffffff'],
];

const FRAMING_LINES = [
  ...['0', '3', '03', '3, 3', '3 ', '3\t', '', '9007199254740993'].map((value) => `Content-Length: ${value}\r\n`),
  ...['chunked', 'Chunked ', 'chunked\t', 'gzip', 'gzip, chunked', 'chunked, gzip', 'chunked,', 'identity', ''].map(
    (value) => `Transfer-Encoding: ${value}\r\n`,
  ),
  'Connection: Upgrade\r\nUpgrade: other\r\n',
];

const LOOKALIKES = ['GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n', 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n'];

const content = fc
  .array(fc.oneof(fc.constantFrom(...FRAMING_TEXT, ...LOOKALIKES), fc.string()), { maxLength: 6 })
  .map((parts) => parts.join(''));

const field = fc.tuple(
  fc.constantFrom('Accept', 'x-a', 'X-Content-Length', 'Transfer-Encodings', 'Cookie'),
  fc.constantFrom('', '1', 'chunked', 'a: b', 'caf\xc3\xa0', 'x'.repeat(70)),
);

/** Node's binding hands over headers in batches of 32. */
const fields = fc
  .oneof({ weight: 6, arbitrary: fc.array(field, { maxLength: 3 }) }, fc.array(field, { minLength: 28, maxLength: 36 }))
  .map((pairs) => pairs.flat());

export function formatFields(lines: string[]): string {
  return lines.map((text, at) => (at % 2 === 0 ? `${text}: ` : `${text}\r\n`)).join('');
}

export interface Body {
  framing: 'none' | 'length' | 'chunked';
  /** The header that declares it. */
  header: string;
  wire: string;
  content: string;
  trailers: string[];
}

const chunk = fc.tuple(
  content.filter((text) => text !== ''),
  fc.constantFrom('', '', '000'),
  fc.constantFrom('', '', ';a', ';a=b', ';a="b;c"'),
);

const NO_BODY: Body = { framing: 'none', header: '', wire: '', content: '', trailers: [] };

const framedBody = fc.oneof(
  fc.tuple(fc.constantFrom('Content-Length: ', 'content-length:0'), content).map(
    ([name, text]): Body => ({
      framing: 'length',
      header: `${name}${text.length}\r\n`,
      wire: text,
      content: text,
      trailers: [],
    }),
  ),
  fc
    .tuple(fc.constantFrom('chunked', 'CHUNKED', 'gzip, chunked'), fc.array(chunk, { maxLength: 4 }), fields)
    .map(([coding, chunks, trailers]): Body => {
      const framed = chunks.map(([text, zeros, more]) => `${zeros}${text.length.toString(16)}${more}\r\n${text}\r\n`);
      return {
        framing: 'chunked',
        header: `Transfer-Encoding: ${coding}\r\n`,
        wire: `${framed.join('')}0\r\n${formatFields(trailers)}\r\n`,
        content: chunks.map(([text]) => text).join(''),
        trailers,
      };
    }),
);

export const request = fc
  .record({
    gap: fc.constantFrom('', '', '\r\n'),
    line: fc.constantFrom('GET /', 'POST /a?b=c', 'HEAD /', 'PUT http://a/b', 'OPTIONS *', 'M-SEARCH /'),
    version: fc.constantFrom('HTTP/1.1', 'HTTP/1.1', 'HTTP/1.0\r\nConnection: keep-alive'),
    lines: fields,
    body: fc.oneof(fc.constant(NO_BODY), framedBody, framedBody),
  })
  .map(({ gap, line, version, lines, body }) => {
    const head = `${line} ${version}\r\nHost: a\r\n${body.header}${formatFields(lines)}\r\n`;
    return { head, body, text: gap + head + body.wire };
  });

export const response = fc
  .record({
    method: fc.constantFrom('GET', 'GET', 'HEAD'),
    interim: fc.array(fc.constantFrom(100, 102, 103), { maxLength: 2 }),
    status: fc.constantFrom('200 OK', '200 OK', '200', '404 Not Found', '204 No Content', '304 Not Modified', '999 ?'),
    lines: fields,
    declared: framedBody,
  })
  .map(({ method, interim, status, lines, declared }) => {
    const head = `HTTP/1.1 ${status}\r\n${formatFields(lines)}${declared.header}\r\n`;
    const body = method === 'HEAD' || /^[23]04/.test(status) ? NO_BODY : declared;
    const before = interim.map((code) => `HTTP/1.1 ${code} Wait\r\nLink: </a>\r\n\r\n`).join('');
    return { method, interim, head, body, text: before + head + body.wire };
  });

const place = fc.noBias(fc.nat(9999));

/** Most fall at the edge of a line, where framing is decided. */
export const mutations = fc.array(
  fc.oneof(
    fc.record({ place, shift: fc.constant(0), remove: fc.constant(0), insert: fc.constantFrom(...FRAMING_LINES) }),
    fc.record({
      place,
      shift: fc.oneof(fc.integer({ min: -4, max: 2 }), fc.nat(30)),
      remove: fc.nat(2),
      insert: fc.oneof(
        fc.constantFrom('', ...FRAMING_TEXT),
        fc.nat(255).map((code) => String.fromCharCode(code)),
      ),
    }),
  ),
  { minLength: 1, maxLength: 3 },
);

export function mutate(original: string, changes: typeof mutations extends fc.Arbitrary<infer T> ? T : never): string {
  return changes.reduce((text, { place, shift, remove, insert }) => {
    const starts = [0, ...[...text.matchAll(/\n/g)].map(({ index }) => index + 1)];
    const at = Math.max(0, (starts[place % starts.length] as number) + shift);
    return text.slice(0, at) + insert + text.slice(at + remove);
  }, original);
}
