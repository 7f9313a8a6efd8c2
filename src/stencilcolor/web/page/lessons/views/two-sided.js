// Two-sided compression, and partial Jacobians, where the learner first picks the required entries.

import { button, labelled, select } from "../../shared/controls.js";
import { html, range } from "../../shared/dom.js";
import { withArrows } from "../../shared/keyboard.js";
import { paint, paintRow } from "../../shared/palette.js";
import { colored, graphPicture } from "./graph.js";
import { matrixPicture } from "./matrix.js";

const inBlocks = (size) => (entry) => Math.floor(entry.row / size) === Math.floor(entry.column / size);
const PRESETS = {
  Diagonal: inBlocks(1),
  "2×2 blocks": inBlocks(2),
  "3×3 blocks": inBlocks(3),
  All: () => true,
  None: () => false,
};

export function twoSidedView({ session, state, choices, choose, move, marks }) {
  const { colors, edges, entries } = state;
  const numColumns = state.shape[1];
  const isPartial = session.lesson === "partial";
  const canRequire = isPartial && session.played === 0;
  const pick = (vertex) => move(vertex, choices.color ? Number(choices.color) - 1 : null);

  const placesOf = (isRequired) => entries.filter(isRequired).map(({ row, column }) => [row, column]);
  const require = (isRequired) => session.setBoard((board) => ({ ...board, required: placesOf(isRequired) }));
  const toggle = (number) =>
    require((_, other) => session.state.entries[other].isRequired !== (other === number));

  const vertices = colors.map((color, vertex) => {
    if (vertex < numColumns)
      return { label: `c${vertex + 1}`, name: `Column ${vertex + 1}`, ...colored(color) };
    const row = vertex - numColumns + 1;
    return {
      label: `r${row}`,
      name: `Row ${row}`,
      ...colored(color),
      fill: paintRow(color),
      kind: color >= 0 && "dark",
    };
  });
  const headings = vertices.map((vertex, n) => ({ badge: null, ...vertex, onPick: () => pick(n) }));

  function edgeLook(number, column, row) {
    const entry = entries[number];
    const stroke = entry.byColumn ? paint(colors[column]) : entry.byRow ? paintRow(colors[row]) : undefined;
    const kind = entry.isLost
      ? "lost"
      : !entry.isRequired
        ? "spare"
        : stroke
          ? "thick"
          : isPartial && "required";
    return { stroke, kind, onPick: canRequire && (() => toggle(number)) };
  }

  const cell = ({ row, column, isRequired, isLost, byColumn, byRow }, number) => ({
    row,
    column,
    fill: paint(colors[column]),
    lowerFill: paintRow(colors[numColumns + row]),
    text: isLost ? "✕" : isRequired ? (isPartial ? "●" : "") : byColumn || byRow ? "+" : "",
    kind: [isLost && "lost", !isRequired && !byColumn && !byRow && "spare"],
    name: canRequire && `Entry (${row + 1}, ${column + 1}): ${isRequired ? "required" : "not required"}`,
    onPick: canRequire && (() => toggle(number)),
  });

  const colorOptions = range(Math.max(...colors) + 2, 1).map((n) => [String(n), `Color ${n}`]);
  if (!colorOptions.some(([value]) => value === choices.color)) choices.color = "";
  const legend = isPartial
    ? "● required, + comes free, ✕ lost in a sum"
    : "Columns take light colors, and rows dark ones. ✕ is lost in a sum.";
  return {
    titles: ["Graph", "Matrix"],
    layouts: ["two sides", "circle", "springs"],
    tools: [
      isPartial &&
        html(
          "div",
          { class: "row", role: "group", "aria-label": "Require" },
          html("span", { class: "note" }, "Require"),
          Object.entries(PRESETS).map(([label, isRequired]) =>
            button(label, () => require(isRequired), { disabled: !canRequire }),
          ),
        ),
      labelled(
        "Next color",
        select("Next color", [["", "Lowest that fits"], ...colorOptions], choices.color, choose("color")),
      ),
    ],
    left: graphPicture({
      vertices,
      edges,
      numColumns,
      layout: choices.layout ?? "two sides",
      marks,
      edgeLook,
      onPick: pick,
    }),
    right: withArrows(
      matrixPicture({
        rows: headings.slice(numColumns),
        columns: headings.slice(0, numColumns),
        entries: entries.map(cell),
        caption: legend,
        zoom: 1.7,
      }),
    ),
    moveLabel: ({ vertex }) => vertices[vertex].label,
  };
}
