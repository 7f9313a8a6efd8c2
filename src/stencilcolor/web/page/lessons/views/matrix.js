// A small matrix with its rows and columns labelled.

import { html, picture, svg } from "../../shared/dom.js";
import { target } from "../../shared/keyboard.js";

const CELL = 30;

/**
 * A heading is { label, fill, badge, kind, onPick }.
 * An entry is { row, column, fill, lowerFill, text, kind, name, onPick }; with both fills it is split.
 * A box is { start, size, kind } on the diagonal.
 */
export function matrixPicture({ rows, columns, entries, boxes = [], caption, zoom = 1.5 }) {
  const depth = (headings) => (headings.some((item) => "badge" in item && item.label) ? 1.5 : 0.9) * CELL;
  const [left, top] = [depth(rows), depth(columns)];
  const [width, height] = [columns.length * CELL, rows.length * CELL];
  const middle = (n) => (n + 0.5) * CELL;
  const rules = [
    ...rows.map((_, n) => `M0 ${n * CELL}h${width}`),
    ...columns.map((_, n) => `M${n * CELL} 0v${height}`),
  ];

  const heading = (at) => (item, number) => {
    const [x, y] = at(middle(number), -0.42 * CELL);
    const [badgeX, badgeY] = at(middle(number), (item.label ? -1.1 : -0.45) * CELL);
    return svg(
      "g",
      { class: ["heading", item.kind, item.onPick && "clickable"], onclick: item.onPick },
      svg("text", { x, y }, item.label),
      item.badge && [
        svg("circle", { cx: badgeX, cy: badgeY, r: 10, fill: item.fill }),
        svg("text", { class: "on-color", x: badgeX, y: badgeY }, item.badge),
      ],
    );
  };

  const drawing = picture(
    { width: left + width + 2, height: top + height + 2, zoom, class: "matrix" },
    svg(
      "g",
      { transform: `translate(${left} ${top})` },
      svg("rect", { class: "paper", width, height }),
      svg("path", { class: "rules", d: rules.join("") }),
      entries.map(entry),
      boxes.map(({ start, size, kind }) =>
        svg("rect", {
          class: ["box", kind],
          x: start * CELL,
          y: start * CELL,
          width: size * CELL,
          height: size * CELL,
        }),
      ),
      columns.map(heading((along, across) => [along, across])),
      rows.map(heading((along, across) => [across, along])),
    ),
  );
  return html("figure", {}, drawing, caption && html("figcaption", {}, caption));
}

function entry({ row, column, fill, lowerFill, text = "", kind, name, onPick }) {
  const [near, far] = [2, CELL - 2];
  return svg(
    "g",
    {
      class: ["entry", (fill || lowerFill) && "filled", lowerFill && (fill ? "split" : "dark"), kind],
      transform: `translate(${column * CELL} ${row * CELL})`,
      ...(name ? target(`entry ${row},${column}`, name, onPick) : { onclick: onPick }),
    },
    svg("rect", {
      x: near,
      y: near,
      width: far - near,
      height: far - near,
      rx: 4,
      style: { fill: fill ?? lowerFill },
    }),
    fill &&
      lowerFill &&
      svg("path", { d: `M${near} ${near + 1}V${far - 4}q0 4 4 4H${far - 1}z`, fill: lowerFill }),
    svg(
      "text",
      { x: CELL / 2, y: CELL / 2, "font-size": Math.min(13, 40 / Math.max(1, String(text).length)) },
      text,
    ),
  );
}

export const numbered = (count) => Array.from({ length: count }, (_, n) => ({ label: n + 1 }));

/** The entries of a table of numbers that are not zero, each with the look that `lookOf` gives it. */
export const nonzeros = (table, lookOf) =>
  table.flatMap((line, row) =>
    line.flatMap((value, column) =>
      value === 0 ? [] : [{ row, column, text: Number(value.toPrecision(3)), ...lookOf(row, column) }],
    ),
  );
