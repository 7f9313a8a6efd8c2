// The colors. All are light enough for dark numbers in either theme, and a number always stands on them.

import { html } from "./dom.js";

const FIRST = [
  ...["#86b3ea", "#f4b27a", "#8bd0a2", "#f09aa5", "#bba5e8", "#ecd672"],
  ...["#76d0d6", "#cfa68c", "#eeaee0", "#bdd67c", "#aab5c6", "#f7d3bc"],
];
const GOLDEN_ANGLE = 137.508;

/** Undefined for -1, which is no color. */
export function paint(color) {
  if (color < FIRST.length) return FIRST[color];
  return `oklch(${[0.88, 0.72, 0.8][color % 3]} 0.1 ${(color * GOLDEN_ANGLE) % 360})`;
}

/** Rows are colored apart from columns, so they get dark colors, for white numbers. */
export const paintRow = (color) =>
  color < 0 ? undefined : `oklch(0.5 0.12 ${(330 + color * GOLDEN_ANGLE) % 360})`;

export const chip = (color, label = color) =>
  html(
    "span",
    { class: ["chip", color < 0 && "blank"], style: { background: paint(color) } },
    color < 0 ? "–" : label,
  );
