import { HeaderFields } from '../../core/index.ts';

const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];

/** A copy without the headers that concern only one connection, those that `Connection` names, and `others`. */
export function endToEnd(headers: HeaderFields, ...others: string[]): HeaderFields {
  const copy = HeaderFields.fromFlat([...headers.toFlat()]);
  const named = copy.remove('connection')?.flatMap((value) => value.split(',')) ?? [];
  for (const name of [...HOP_BY_HOP, ...named, ...others]) copy.remove(name.trim());
  return copy;
}
