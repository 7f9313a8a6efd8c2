// Painting a tile: the torus that is painted, and the grid that its copies fill.

import { html, picture, range, svg } from "../../shared/dom.js";
import { target, withArrows } from "../../shared/keyboard.js";
import { paint } from "../../shared/palette.js";
import { swatches } from "./swatches.js";

const CELL = 32;

export function paintingView({ session, state, choices, choose, move, marks }) {
  const { colors, edges } = state;
  const [height, width] = state.shape;
  const clashing = new Set(state.clashes.flat());
  const brush = choices.brush ?? 0;
  const numBrushes = Math.max((session.best?.score ?? 4) + 1, Math.max(...colors, brush) + 2);
  const nameOf = (vertex) => `(${Math.floor(vertex / width) + 1}, ${(vertex % width) + 1})`;

  const cell = (vertex, x, y, attributes = {}) =>
    svg(
      "g",
      {
        ...attributes,
        class: ["cell", colors[vertex] < 0 && "blank", clashing.has(vertex) && "clash", attributes.class],
        transform: `translate(${x * CELL} ${y * CELL})`,
      },
      svg("rect", { x: 1.5, y: 1.5, width: CELL - 3, height: CELL - 3, rx: 5, fill: paint(colors[vertex]) }),
      svg("text", { x: CELL / 2, y: CELL / 2 }, colors[vertex] < 0 ? "" : colors[vertex] + 1),
      svg("circle", { class: "rival-mark", cx: CELL - 7, cy: 7, r: 3 }),
    );

  function point(vertex) {
    const rivals = new Set(edges.filter((edge) => edge.includes(vertex)).flat());
    cells.forEach((element, other) =>
      element.classList.toggle("rival", other !== vertex && rivals.has(other)),
    );
  }

  const cells = colors.map((color, vertex) =>
    cell(vertex, vertex % width, Math.floor(vertex / width), {
      class: [marks.hinted === vertex && "hinted", marks.evidence.has(vertex) && "evident"],
      onpointerenter: () => point(vertex),
      ...target(`vertex ${vertex}`, `Cell ${nameOf(vertex)}${color < 0 ? "" : `, color ${color + 1}`}`, () =>
        move(vertex, brush),
      ),
    }),
  );
  const tile = withArrows(
    picture({ width: width * CELL, height: height * CELL, zoom: 2.4, class: "grid" }, cells),
  );
  tile.addEventListener("pointerleave", () => point(null));
  tile.addEventListener("focusin", (event) => point(cells.indexOf(event.target)));
  tile.addEventListener("keydown", ({ key }) => /^[1-9]$/.test(key) && choose("brush")(key - 1));

  return {
    titles: ["The tile", "Repeated, under the stencil"],
    tools: swatches("Color", numBrushes, brush, choose("brush")),
    left: tile,
    right: html("div", { class: "pictures" }, repeated(state.shape, session.board.stencil, cell)),
    moveLabel: ({ vertex }) => nameOf(vertex),
  };
}

/** Two copies along each axis, or three of a small tile, with the stencil where they meet. */
function repeated([height, width], stencil, cell) {
  const copies = Math.max(height, width) < 5 ? 3 : 2;
  const square = (x, y, across, down, kind) =>
    svg("rect", { class: kind, x: x * CELL, y: y * CELL, width: across * CELL, height: down * CELL, rx: 5 });
  return picture(
    {
      width: copies * width * CELL,
      height: copies * height * CELL,
      zoom: 1.3,
      class: "grid",
      "aria-hidden": "true",
    },
    range(copies * height).map((y) =>
      range(copies * width).map((x) => cell((y % height) * width + (x % width), x, y)),
    ),
    range(copies).map((y) => range(copies).map((x) => square(x * width, y * height, width, height, "seam"))),
    stencil.cells.map(({ offset: [i, j], role }) => square(width + j, height + i, 1, 1, ["overlay", role])),
  );
}
