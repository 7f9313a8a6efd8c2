// Column compression: the graph of the columns, the matrix, the seed and their product.

import { html } from "../../shared/dom.js";
import { paint } from "../../shared/palette.js";
import { USUAL_LAYOUTS, colored, graphPicture } from "./graph.js";
import { matrixPicture, nonzeros, numbered } from "./matrix.js";

export function columnsView({ state, choices, move, marks }) {
  const { colors, edges, values, usedColors, seed, product } = state;
  const vertices = colors.map((color, n) => ({ label: n + 1, name: `Column ${n + 1}`, ...colored(color) }));
  const byColor = usedColors.length > 0 ? usedColors.map(colored) : [{}];
  const compressed = (table, caption) =>
    matrixPicture({
      rows: numbered(table.length),
      columns: byColor,
      entries: nonzeros(table, (_, column) => ({ fill: paint(usedColors[column]) })),
      caption,
      zoom: Math.min(0.8, 13 / table.length),
    });
  return {
    titles: ["Graph", "Matrix"],
    layouts: USUAL_LAYOUTS,
    left: graphPicture({
      vertices,
      edges,
      layout: choices.layout ?? "circle",
      marks,
      onPick: (vertex) => move(vertex),
    }),
    right: html(
      "div",
      { class: "pictures products" },
      matrixPicture({
        rows: numbered(values.length),
        columns: vertices.map((vertex, n) => ({ badge: null, ...vertex, onPick: () => move(n) })),
        entries: nonzeros(values, (_, column) => ({
          fill: paint(colors[column]),
          onPick: () => move(column),
        })),
        caption: "The matrix J",
        zoom: Math.min(1.15, 13 / values.length),
      }),
      html("div", { class: "pair" }, compressed(seed, "The seed S"), compressed(product, "The product JS")),
    ),
    moveLabel: ({ vertex }) => `${vertex + 1}`,
  };
}
