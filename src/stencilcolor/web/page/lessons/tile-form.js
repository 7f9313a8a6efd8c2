// Choosing the stencil and the size of the tile to paint.

import { card, labelled, select } from "../shared/controls.js";
import { fill, html, range } from "../shared/dom.js";

/** Each with a side on which its best tile fits. */
const EXAMPLES = { "5pt": 5, upwind: 3, "7pt-hex": 7, "9pt-box": 6, "9pt-star": 10, "13pt-diamond": 13 };
const LONGEST_SIDE = 13;

export function createTileForm(session, opening) {
  const body = html("div", { class: "stack tight" });
  const element = card({ title: "Board" }, body);

  function setStencil(name) {
    const stencil = name === "drawn" ? opening.drawn : opening.catalog.find((entry) => entry.name === name);
    const side = EXAMPLES[name] ?? 10;
    session.setBoard(() => ({ name, stencil, shape: [side, side] }));
  }

  function show() {
    const { name, shape } = session.board;
    const stencils = Object.keys(EXAMPLES).map((example) => [example, example]);
    if (opening.drawn) stencils.push(["drawn", "From the designer"]);
    if (name === "earlier") stencils.push([name, "An earlier drawing"]);
    const sides = range(LONGEST_SIDE, 1).map((side) => [side, side]);
    const setSide = (axis) => (side) =>
      session.setBoard((board) => ({ ...board, shape: board.shape.with(axis, Number(side)) }));
    fill(
      body,
      select("Stencil", stencils, name, setStencil),
      html(
        "div",
        { class: "halves" },
        ["Rows", "Columns"].map((label, axis) =>
          labelled(label, select(label, sides, shape[axis], setSide(axis))),
        ),
      ),
    );
  }

  /** After an edit in the designer the painted tile stays, and the new drawing can be picked. */
  function enter() {
    const { board } = session;
    if (!board) return setStencil("5pt");
    if (board.name === "drawn" && board.stencil.cells !== opening.drawn.cells) board.name = "earlier";
    show();
  }

  return { element, show, enter };
}
