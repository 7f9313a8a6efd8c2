// Nested dissection: the graph falls apart, and the matrix is reordered into blocks.

import { checkbox } from "../../shared/controls.js";
import { html } from "../../shared/dom.js";
import { paint } from "../../shared/palette.js";
import { USUAL_LAYOUTS, colored, graphPicture } from "./graph.js";
import { matrixPicture } from "./matrix.js";

export function dissectionView({ state, choices, choose, move, marks }) {
  const { colors, edges, order } = state;
  const separated = new Set(state.separated);
  const pick = (vertex) => move(vertex, choices.acceptsUneven ? 1 : null);
  const vertices = colors.map((color, n) => ({
    label: n + 1,
    name: `Vertex ${n + 1}${separated.has(n) ? ", in a separator" : ""}`,
    kind: separated.has(n) && "separator",
    ...colored(color),
  }));
  const isHidden = (a, b) => separated.has(a) || separated.has(b);
  const edgeLook = (_, a, b) => (!isHidden(a, b) ? {} : choices.showsHidden ? { kind: "spare" } : null);

  const bothWays = (pairs) =>
    pairs.flatMap(([a, b]) => [
      [a, b],
      [b, a],
    ]);
  const place = (a, b) => ({ row: order.indexOf(a), column: order.indexOf(b) });
  const entry = ([a, b]) => ({
    ...place(a, b),
    ...(isHidden(a, b) ? { kind: "separator" } : { fill: paint(colors[a]) }),
  });
  const entries = [
    ...[...bothWays(edges), ...order.map((vertex) => [vertex, vertex])].map(entry),
    ...bothWays(state.fill).map(([a, b]) => ({ ...place(a, b), kind: "fill", text: "+" })),
  ];
  const headings = order.map((vertex) => ({ label: vertex + 1, onPick: () => pick(vertex) }));
  const boxes = state.blocks.map(({ size }, n) => ({
    size,
    start: state.blocks.slice(0, n).reduce((total, block) => total + block.size, 0),
  }));

  return {
    titles: ["Graph", "Reordered matrix"],
    layouts: USUAL_LAYOUTS,
    tools: [
      checkbox("Show hidden edges", choices.showsHidden, choose("showsHidden")),
      checkbox("Split uneven parts too", choices.acceptsUneven, choose("acceptsUneven")),
    ],
    left: graphPicture({
      vertices,
      edges,
      layout: choices.layout ?? "circle",
      marks,
      edgeLook,
      onPick: pick,
    }),
    right: html(
      "div",
      { class: "pictures" },
      matrixPicture({
        rows: headings,
        columns: headings,
        entries,
        boxes,
        caption: "+ marks the fill of a Cholesky factorization in this order.",
      }),
    ),
    moveLabel: ({ vertex }) => `${vertex + 1}`,
  };
}
