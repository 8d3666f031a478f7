import { type Child, html, svg } from '../dom.ts';
import { duration, errorRate, number } from '../format.ts';
import type { HostState } from '../session.ts';
import { type Interval, type ResponseCounts, rateOf, sum } from '../traffic.ts';
import { detail } from './parts.ts';

const MIN_SPAN = 30_000;
/** A figure is the mean of this many polls, or it would flicker. */
const SMOOTHING = 3;

export function requestChart({ status, traffic }: HostState): Child[] {
  const inFlight = [...status.apps, ...status.candidates].reduce((total, app) => total + app.inFlight, 0);
  return chart(traffic.intervals(), 'requests', `${number(inFlight)} in flight`);
}

export function errorChart({ traffic }: HostState): Child[] {
  const total = sum(traffic.intervals());
  return chart(traffic.intervals(), 'errors', total.errors === 0 ? 'none seen' : `${errorRate(total)} of responses`);
}

export function currentRate(intervals: readonly Interval[], what: keyof ResponseCounts): string {
  return intervals.length === 0 ? '–' : number(rateOf(intervals.slice(-SMOOTHING), what));
}

export function sparkline(intervals: readonly Interval[]): Element {
  return plot(intervals, 'requests', ceiling(peak(intervals, 'requests')), { class: 'spark', 'aria-hidden': 'true' });
}

function chart(intervals: readonly Interval[], what: keyof ResponseCounts, aside: string): Child[] {
  const highest = peak(intervals, what);
  const top = ceiling(highest);
  const span = duration(spanOf(intervals));
  const label = `${what} per second in the last ${span}: at most ${number(highest)}`;
  const axis = (name: string, ...marks: string[]): Element =>
    html('div', { class: name, 'aria-hidden': 'true' }, ...marks.map((mark) => html('span', {}, mark)));
  return [
    html('p', { class: 'figure' }, html('b', {}, currentRate(intervals, what)), ' per second ', detail(aside)),
    html(
      'div',
      { class: 'chart' },
      axis('y-axis', number(top), number(top / 2), '0'),
      plot(intervals, what, top, { role: 'img', 'aria-label': label }),
      axis('x-axis', `${span} ago`, 'now'),
    ),
  ];
}

/** Drawn in a square of 100 that CSS stretches. The line breaks where the host was not reached. */
function plot(
  intervals: readonly Interval[],
  what: keyof ResponseCounts,
  top: number,
  attributes: Record<string, string>,
): Element {
  const end = intervals.at(-1)?.to ?? 0;
  const x = (time: number): string => (100 - (100 * (end - time)) / spanOf(intervals)).toFixed(2);
  const y = (interval: Interval): string => (100 - (100 * rateOf([interval], what)) / top).toFixed(2);
  let line = '';
  let area = '';
  for (const [index, interval] of intervals.entries()) {
    const point = `L${x(interval.to)} ${y(interval)}`;
    if (intervals[index - 1]?.to !== interval.from) {
      line += `M${x(interval.from)} ${y(interval)}`;
      area += `M${x(interval.from)} 100V${y(interval)}`;
    }
    line += point;
    area += intervals[index + 1]?.from === interval.to ? point : `${point}V100Z`;
  }
  return svg(
    'svg',
    { viewBox: '0 0 100 100', preserveAspectRatio: 'none', ...attributes },
    svg('path', { class: 'grid', d: 'M0 0H100M0 50H100M0 100H100' }),
    svg('path', { class: 'area', d: area }),
    svg('path', { class: 'curve', d: line }),
  );
}

function spanOf(intervals: readonly Interval[]): number {
  return Math.max(MIN_SPAN, (intervals.at(-1)?.to ?? 0) - (intervals[0]?.from ?? 0));
}

function peak(intervals: readonly Interval[], what: keyof ResponseCounts): number {
  return Math.max(0, ...intervals.map((interval) => rateOf([interval], what)));
}

/** A round number at or above `value` whose half is round too. */
function ceiling(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  return unit * ([1, 2, 4, 6, 8].find((step) => step * unit >= value) ?? 10);
}
