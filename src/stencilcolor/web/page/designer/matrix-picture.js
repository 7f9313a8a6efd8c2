// The rows and columns of the corner as a sparse matrix, and its product with the seed.

import { fill, picture, svg } from "../shared/dom.js";
import { paint } from "../shared/palette.js";

const SIDE = 280;
const GAP = 16;
const LABELS = 20;
const LEAST_MARK = 2.6; // a smaller entry shows no color
const [REQUIRED, KNOWN] = [1, 2];

export function matrixPicture({ corner, numColors }, onPoint) {
  const step = SIDE / corner.rows.length;
  const slot = Math.min(Math.max(step, 10), 90 / Math.max(numColors, 1));
  const narrow = Math.max(numColors, 1) * slot;
  const width = SIDE + GAP + Math.max(narrow, 34);
  const slotAt = (color) => SIDE + GAP + color * slot;

  // One path for each look, since there are thousands of entries.
  const paths = new Map();
  function add(color, isRequired, x, row, length) {
    const look = `${color} ${isRequired}`;
    const gap = step > 8 ? 1 : length < LEAST_MARK ? (length - LEAST_MARK) / 2 : 0;
    if (!paths.has(look)) paths.set(look, { fill: paint(color), class: isRequired ? null : "spare", d: "" });
    paths.get(look).d +=
      `M${x + gap} ${row * step + gap}h${length - 2 * gap}v${step - 2 * gap}h${2 * gap - length}z`;
  }
  corner.rows.forEach((entries, row) => {
    for (const [column, color, role] of entries) {
      if (column >= 0) add(role === KNOWN ? -1 : color, role === REQUIRED, column * step, row, step);
      if (color >= 0 && role !== KNOWN) add(color, role === REQUIRED, slotAt(color), row, slot);
    }
  });

  const marks = svg("g", { class: "marks" });
  const element = picture(
    {
      width,
      height: SIDE + LABELS,
      zoom: 1.3,
      class: "spy",
      role: "img",
      "aria-label": `A matrix of ${corner.rows.length} columns, compressed to ${numColors}`,
      onpointerleave: () => onPoint(null),
      onpointermove(event) {
        const box = element.getBoundingClientRect();
        const row = Math.floor(((event.clientY - box.top) * width) / box.width / step);
        onPoint(row in corner.rows ? row : null);
      },
    },
    svg("rect", { class: "paper", width: SIDE, height: SIDE }),
    svg("rect", { class: "paper", x: slotAt(0), width: narrow, height: SIDE }),
    svg(
      "g",
      { class: "entries" },
      [...paths.values()].map((attributes) => svg("path", attributes)),
    ),
    svg("text", { x: SIDE / 2, y: SIDE + 12 }, `J: ${corner.rows.length} columns`),
    svg("text", { x: slotAt(0) + Math.max(narrow, 34) / 2, y: SIDE + 12 }, `JS: ${numColors}`),
    marks,
  );

  function highlight(unknown) {
    element.classList.toggle("pointed", unknown !== null);
    if (unknown === null) return fill(marks);
    const middle = (unknown + 0.5) * step;
    const size = Math.max(step, 6);
    const mark = (x, length, color) =>
      svg("rect", {
        class: "mark",
        x: x - length / 2,
        y: middle - size / 2,
        width: length,
        height: size,
        fill: paint(color),
      });
    fill(
      marks,
      svg("path", { class: "column-line", d: `M${middle} 0V${SIDE}` }),
      svg("path", { class: "row-line", d: `M0 ${middle}H${slotAt(numColors)}` }),
      corner.rows[unknown].map(([column, color, role]) => [
        column >= 0 && mark((column + 0.5) * step, Math.max(step, 3), role === KNOWN ? -1 : color),
        color >= 0 && role !== KNOWN && mark(slotAt(color + 0.5), slot, color),
      ]),
    );
  }

  return { element, highlight };
}
