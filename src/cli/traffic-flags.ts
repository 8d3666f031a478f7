import { type Command, InvalidArgumentError } from 'commander';
import type { HostOptions, RateLimit } from '../host/index.ts';
import { wholeNumber } from './flag-values.ts';

const MAX_COUNT = 1_000_000_000;

type Rate = Omit<RateLimit, 'burst'>;

export interface TrafficFlags {
  maxPending?: number;
  rateLimit?: Rate;
  rateBurst?: number;
}

export function withTrafficFlags(command: Command): Command {
  const count = wholeNumber(1, MAX_COUNT);
  return command
    .optionsGroup('Traffic:')
    .option('--max-pending <count>', 'unanswered requests for each app, past which 503 (default: 10000)', count)
    .option('--rate-limit <rate>', 'requests for each client, such as 100/s or 600/m, past which 429', rate)
    .option('--rate-burst <count>', 'requests that a client may send at once (default: the number in the rate)', count);
}

export function trafficOptions(flags: TrafficFlags): Pick<HostOptions, 'maxPending' | 'rateLimit'> {
  const { maxPending, rateLimit, rateBurst } = flags;
  if (rateBurst !== undefined && rateLimit === undefined)
    throw new InvalidArgumentError('--rate-burst needs --rate-limit.');
  return { maxPending, rateLimit: rateLimit && { ...rateLimit, burst: rateBurst ?? rateLimit.requests } };
}

function rate(text: string): Rate {
  const [, requests, unit] = /^([1-9]\d{0,8})\/([sm])$/.exec(text) ?? [];
  if (unit === undefined) throw new InvalidArgumentError('Expected a rate such as 100/s or 600/m.');
  return { requests: Number(requests), period: unit === 's' ? 1000 : 60_000 };
}
