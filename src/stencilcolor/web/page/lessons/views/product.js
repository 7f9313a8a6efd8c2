// The parallel product: each vertex brings its row and its entry of x to a process.

import { labelled, select } from "../../shared/controls.js";
import { html, range } from "../../shared/dom.js";
import { chip, paint } from "../../shared/palette.js";
import { USUAL_LAYOUTS, colored, graphPicture } from "./graph.js";
import { matrixPicture } from "./matrix.js";
import { swatches } from "./swatches.js";

export function productView({ session, state, choices, choose, move, marks }) {
  const { colors, edges, processes } = state;
  const chosen = Math.min(choices.process ?? 0, processes.length - 1);
  const received = new Set(processes[chosen].receives);
  const pick = (vertex) => move(vertex, chosen);
  const isCut = (a, b) => colors[a] >= 0 && colors[b] >= 0 && colors[a] !== colors[b];
  const edgeLook = (_, a, b) =>
    isCut(a, b)
      ? { kind: "cut" }
      : colors[a] === colors[b] && colors[a] >= 0
        ? { kind: "thick", stroke: paint(colors[a]) }
        : {};

  const vertices = colors.map((color, n) => ({
    label: n + 1,
    name: `Vertex ${n + 1}`,
    kind: received.has(n) && "received",
    ...colored(color),
  }));
  const headings = vertices.map((vertex, n) => ({ badge: null, ...vertex, onPick: () => pick(n) }));
  const places = [
    ...edges,
    ...edges.map(([a, b]) => [b, a]),
    ...range(colors.length)
      .filter((n) => state.diagonal[n])
      .map((n) => [n, n]),
  ];
  const entries = places.map(([row, column]) => ({
    row,
    column,
    fill: paint(colors[row]),
    text: isCut(row, column) ? "•" : "",
    kind: isCut(row, column) && colors[row] === chosen && "received",
  }));

  const counts = range(5, 2).map((n) => [n, n]);
  const setCount = (count) => session.setBoard((board) => ({ ...board, processes: Number(count) }));
  return {
    titles: ["Graph", "The rows of A, under the entries of x"],
    layouts: USUAL_LAYOUTS,
    tools: [
      swatches("Process", processes.length, chosen, choose("process")),
      labelled("Processes", select("Processes", counts, processes.length, setCount)),
    ],
    left: graphPicture({
      vertices,
      edges,
      layout: choices.layout ?? "circle",
      marks,
      edgeLook,
      onPick: pick,
    }),
    right: [
      html(
        "div",
        { class: "pictures" },
        matrixPicture({
          rows: headings,
          columns: headings,
          entries,
          zoom: 1.2,
          caption: "• reads an entry of x from another process.",
        }),
      ),
      loads(processes, chosen),
    ],
    moveLabel: ({ vertex, color }) => `${vertex + 1} → ${color + 1}`,
  };
}

function loads(processes, chosen) {
  const line = ({ rows, entries, receives }, process) =>
    html(
      "tr",
      { class: process === chosen && "chosen" },
      [chip(process, process + 1), rows, entries, receives.map((n) => n + 1).join(", ") || "–"].map((cell) =>
        html("td", {}, cell),
      ),
    );
  const head = html(
    "tr",
    {},
    ["Process", "Rows", "Entries", "Receives x at"].map((title) => html("th", {}, title)),
  );
  return html("table", { id: "loads" }, html("thead", {}, head), html("tbody", {}, processes.map(line)));
}
