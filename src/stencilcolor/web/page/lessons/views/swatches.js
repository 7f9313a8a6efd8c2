// A row of numbered colors, of which one is in the learner's hand.

import { segments } from "../../shared/controls.js";
import { range } from "../../shared/dom.js";
import { chip } from "../../shared/palette.js";

export function swatches(noun, count, chosen, onPick) {
  const options = range(count).map((color) => [color, chip(color, color + 1), `${noun} ${color + 1}`]);
  return segments(noun, options, chosen, onPick, "swatches");
}
