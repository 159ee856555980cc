/** Which bars share a line of the chart. */
import { groups } from 'd3-array';

import { type Bar, isWork, type Row } from './run-model';

export interface PlacedBar {
  bar: Bar;
  row: Row;
  /** "ROW.BAR": the indexes by which the page finds it again. */
  id: string;
}

export interface Lane {
  bars: PlacedBar[];
  /** The lanes of one group follow each other. */
  group: number;
  /** Set on a group's first lane: one of its rows, and how many there are. */
  heading?: { row: Row; count: number };
}

const placed = (row: Row, index: number): PlacedBar[] =>
  row.bars.map((bar, number) => ({ bar, row, id: `${index}.${number}` }));

export function lanePerRow(rows: readonly Row[]): Lane[] {
  return rows.map((row, group) => ({
    bars: placed(row, group),
    group,
    heading: { row, count: 1 },
  }));
}

/** Each bar takes the first lane that is free. */
function packed(bars: PlacedBar[]): PlacedBar[][] {
  const lanes: PlacedBar[][] = [];
  for (const next of bars.sort((a, b) => a.bar.start - b.bar.start)) {
    const free = lanes.find((lane) => (lane.at(-1) as PlacedBar).bar.end <= next.bar.start);
    if (free) free.push(next);
    else lanes.push([next]);
  }
  return lanes;
}

/** The rounds of a node take only as many lanes as ran at once, and show only their work. */
export function lanesByNode(rows: readonly Row[]): Lane[] {
  const nodes = groups(rows.entries(), ([, row]) => row.node);
  return nodes.flatMap(([, visits], group) => {
    const bars = visits.flatMap(([index, row]) => placed(row, index));
    const [, row] = visits[0] as [number, Row];
    const count = visits.filter(([, { status }]) => status !== undefined).length;
    const lanes = visits.length === 1 ? [bars] : packed(bars.filter(({ bar }) => isWork(bar)));
    return lanes.map((inLane, index) => ({
      bars: inLane,
      group,
      heading: index === 0 ? { row, count } : undefined,
    }));
  });
}
