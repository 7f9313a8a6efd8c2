// Where a graph's vertices go. Each layout gives points in the unit square.

import { range } from "../../shared/dom.js";

const SWEEPS = 60;

export const LAYOUTS = { circle, springs, lattice, "two sides": twoSides };

function circle({ count }) {
  const angle = (vertex) => (2 * Math.PI * vertex) / count;
  return range(count).map((vertex) => [(1 + Math.sin(angle(vertex))) / 2, (1 - Math.cos(angle(vertex))) / 2]);
}

function lattice({ count }) {
  const side = Math.ceil(Math.sqrt(count));
  return fitted(range(count).map((vertex) => [vertex % side, Math.floor(vertex / side)]));
}

/** The first `numColumns` vertices are columns, and stand on the right. */
function twoSides({ count, numColumns }) {
  const line = (length, x) => range(length).map((n) => [x, length > 1 ? n / (length - 1) : 0.5]);
  return [...line(numColumns, 0.88), ...line(count - numColumns, 0.12)];
}

/** Each pair in turn moves toward the distance that it has in the graph, by ever smaller steps. */
function springs({ count, edges }) {
  const distance = distances(count, edges);
  const points = lattice({ count }).map(([x, y], vertex) => [3 * x + Math.sin(vertex) / 9, 3 * y]);
  for (const sweep of range(SWEEPS)) {
    const rate = 20 * 0.88 ** sweep;
    for (const a of range(count)) {
      for (const b of range(a)) {
        const apart = points[a].map((x, axis) => x - points[b][axis]);
        const length = Math.hypot(...apart) || 1;
        const pull = (Math.min(rate / distance[a][b] ** 2, 1) * (length - distance[a][b])) / (2 * length);
        points[a] = points[a].map((x, axis) => x - pull * apart[axis]);
        points[b] = points[b].map((x, axis) => x + pull * apart[axis]);
      }
    }
  }
  return fitted(points);
}

/** Floyd and Warshall. Vertices with no path between them count as a little more than the farthest. */
function distances(count, edges) {
  const table = range(count).map((a) => range(count).map((b) => (a === b ? 0 : Infinity)));
  for (const [a, b] of edges) table[a][b] = table[b][a] = 1;
  for (const via of range(count)) {
    for (const line of table)
      line.forEach((length, b) => (line[b] = Math.min(length, line[via] + table[via][b])));
  }
  const far = Math.max(...table.flat().filter(Number.isFinite)) + 1;
  return table.map((line) => line.map((length) => Math.min(length, far)));
}

function fitted(points) {
  const ends = [0, 1]
    .map((axis) => points.map((point) => point[axis]))
    .map((xs) => [Math.min(...xs), Math.max(...xs)]);
  const size = Math.max(...ends.map(([low, high]) => high - low)) || 1;
  return points.map((point) =>
    point.map((x, axis) => 0.5 + (x - (ends[axis][0] + ends[axis][1]) / 2) / size),
  );
}
