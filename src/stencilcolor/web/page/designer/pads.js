// The cells that are clicked: one pad for each field that the equation reads, and for each plane in 3D.

import { html, picture, range, svg } from "../shared/dom.js";
import { target, withArrows } from "../shared/keyboard.js";
import { cellKey } from "./drawing.js";

const CELL = 40;

export const roleIcon = (role) =>
  picture({ width: CELL, height: CELL, zoom: 0.45, class: "pad" }, svg("g", { class: role }, mark(role)));

export function pads(drawing, { equation, reach }, onPick) {
  const cells = new Map(drawing.cells.map((cell) => [cellKey(cell), cell]));
  const steps = range(2 * reach + 1, -reach);
  const lines = drawing.dims === 1 ? [0] : steps;

  function place(field, offset, x, y) {
    const key = cellKey({ equation, field, offset });
    const { role = "absent", value } = cells.get(key) ?? {};
    const subject = drawing.fields.length > 1 ? `${drawing.fields[field]} at` : "Offset";
    return svg(
      "g",
      {
        class: [role, offset.every((step) => step === 0) && "center"],
        transform: `translate(${x * CELL} ${y * CELL})`,
        ...target(key, `${subject} (${offset.join(", ")}): ${role}`, () =>
          onPick({ equation, field, offset }),
        ),
      },
      mark(role, value),
    );
  }

  function pad(field, plane) {
    const caption = [
      drawing.fields.length > 1 && `reads ${drawing.fields[field]}`,
      drawing.dims === 3 && `i = ${plane}`,
    ];
    const places = lines.map((i, y) =>
      steps.map((j, x) => place(field, [plane, i, j].slice(-drawing.dims), x, y)),
    );
    return html(
      "figure",
      {},
      picture({ width: steps.length * CELL, height: lines.length * CELL, zoom: 2.4, class: "pad" }, places),
      html("figcaption", {}, caption.filter(Boolean).join(", ")),
    );
  }

  const planes = drawing.dims === 3 ? steps : [0];
  const figures = drawing.fields.flatMap((_, field) => planes.map((plane) => pad(field, plane)));
  const element = withArrows(figures, { first: ".center" });
  const across = drawing.dims === 1 ? 1 : Math.min(figures.length, reach === 1 ? 3 : reach === 2 ? 2 : 1);
  element.classList.add("pads");
  element.style.gridTemplateColumns = `repeat(${across}, 1fr)`;
  return element;
}

function mark(role, value) {
  const middle = CELL / 2;
  const number = String(Number(value?.toPrecision(4))).replace("-", "−");
  return [
    svg("rect", { x: 2, y: 2, width: CELL - 4, height: CELL - 4, rx: 7 }),
    role === "known"
      ? svg(
          "text",
          { x: middle, y: middle, "font-size": value === undefined ? 24 : Math.min(14, 52 / number.length) },
          value === undefined ? "k" : number,
        )
      : svg("circle", { cx: middle, cy: middle, r: role === "absent" ? 1.5 : 5 }),
  ];
}
