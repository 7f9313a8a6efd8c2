// The colors on a corner of the grid, with its tile and the evidence for the bound.
// There is one picture for each field, and in 3D for each plane.

import { html, picture, range, svg } from "../shared/dom.js";
import { withArrows } from "../shared/keyboard.js";
import { paint } from "../shared/palette.js";

const CELL = 32;
const MARGIN = 3;
const CELLS_ACROSS = 28; // of planes side by side

/** The coordinates of an unknown, and then its field. */
export function pointOf({ corner, fields }, unknown) {
  const sides = [...corner.extent, fields.length];
  const stride = (axis) => sides.slice(axis + 1).reduce((a, b) => a * b, 1);
  return sides.map((side, axis) => Math.floor(unknown / stride(axis)) % side);
}

export function gridPicture(answer, onPoint) {
  const { corner, fields, period } = answer;
  const [depth, height, width] = [1, 1, ...corner.extent].slice(-3);
  const tile = period && [1, 1, ...period].slice(-3);
  const evidence = new Set(answer.evidence.points);
  const cells = [];

  function cell(unknown, x, y, z) {
    const isInTile = !tile || [z, y, x].every((place, axis) => place < tile[axis]);
    const color = corner.colors[unknown];
    cells[unknown] = svg(
      "g",
      {
        class: ["cell", color < 0 && "blank", evidence.has(unknown) && "in-evidence", !isInTile && "repeat"],
        transform: `translate(${x * CELL} ${y * CELL})`,
        tabindex: -1,
        role: "img",
        "data-key": `point ${unknown}`,
        "aria-label": `(${pointOf(answer, unknown).slice(0, -1).join(", ")}): ${color < 0 ? "no color" : `color ${color}`}`,
        onpointerenter: () => onPoint(unknown),
      },
      svg("rect", { x: 1.5, y: 1.5, width: CELL - 3, height: CELL - 3, rx: 5, fill: paint(color) }),
      svg("text", { x: CELL / 2, y: CELL / 2 }, color < 0 ? "–" : color),
    );
    return cells[unknown];
  }

  function plane(field, z) {
    const unknownAt = (x, y) => ((z * height + y) * width + x) * fields.length + field;
    const caption = [fields.length > 1 && fields[field], corner.extent.length === 3 && `i = ${z}`];
    const isEvidence = (x, y) => x >= 0 && x < width && y >= 0 && y < height && evidence.has(unknownAt(x, y));
    const border = outline(width, height, isEvidence);
    return html(
      "figure",
      {},
      picture(
        { width: width * CELL + 2 * MARGIN, height: height * CELL + 2 * MARGIN, zoom: 1.4 },
        svg(
          "g",
          { transform: `translate(${MARGIN} ${MARGIN})` },
          range(height).map((y) => range(width).map((x) => cell(unknownAt(x, y), x, y, z))),
          tile &&
            z < tile[0] &&
            svg("rect", { class: "tile", width: tile[2] * CELL, height: tile[1] * CELL, rx: 5 }),
          svg("path", { class: "evidence halo", d: border }),
          svg("path", { class: "evidence", d: border }),
        ),
      ),
      html("figcaption", {}, caption.filter(Boolean).join(", ")),
    );
  }

  const figures = fields.flatMap((_, field) => range(depth).map((z) => plane(field, z)));
  const element = withArrows(figures);
  const across =
    height === 1 ? 1 : Math.min(Math.floor(CELLS_ACROSS / width), Math.ceil(Math.sqrt(figures.length)));
  element.classList.add("grid");
  element.style.gridTemplateColumns = `repeat(${across}, 1fr)`;
  element.addEventListener("pointerleave", (event) => event.pointerType !== "touch" && onPoint(null));
  element.addEventListener("focusin", (event) => onPoint(cells.indexOf(event.target)));
  element.addEventListener("focusout", () => onPoint(null));

  function highlight(unknown) {
    const read = new Set(corner.rows[unknown]?.map(([column]) => column));
    const conflicts = new Set(corner.conflicts[unknown]);
    element.classList.toggle("pointed", unknown !== null);
    cells.forEach((cell, other) => {
      cell.classList.toggle("self", other === unknown);
      cell.classList.toggle("read", read.has(other));
      cell.classList.toggle("conflict", conflicts.has(other));
    });
  }

  return { element, highlight };
}

/** A path along every side that parts a cell inside from one outside. */
function outline(width, height, isInside) {
  const sides = [];
  for (const y of range(height + 1)) {
    for (const x of range(width + 1)) {
      if (isInside(x, y) !== isInside(x, y - 1)) sides.push(`M${x * CELL} ${y * CELL}h${CELL}`);
      if (isInside(x, y) !== isInside(x - 1, y)) sides.push(`M${x * CELL} ${y * CELL}v${CELL}`);
    }
  }
  return sides.join("");
}
