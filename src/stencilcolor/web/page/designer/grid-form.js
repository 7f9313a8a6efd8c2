// The card for the grid's shape and its periodic axes.

import { card, checkbox, labelled } from "../shared/controls.js";
import { fill, html } from "../shared/dom.js";
import { AXES } from "./drawing.js";

const TYPING_PAUSE = 450; // milliseconds, so that half a shape is not refused while it is typed

export function createGridForm(edit) {
  let timer;
  let shown;

  function commit() {
    clearTimeout(timer);
    if (element.isConnected && input.value !== shown) edit((drawing) => ({ ...drawing, shape: input.value }));
  }

  const input = html("input", {
    type: "text",
    spellcheck: "false",
    onkeydown: (event) => event.key === "Enter" && commit(),
    oninput() {
      clearTimeout(timer);
      timer = setTimeout(commit, TYPING_PAUSE);
    },
  });
  const axes = html("div", { class: "row checks", role: "group", "aria-label": "Periodic axes" });
  const element = card(
    { title: "Grid" },
    html(
      "div",
      { class: "halves" },
      labelled("Shape", input),
      html("div", { class: "field" }, html("span", {}, "Periodic along"), axes),
    ),
  );

  function show({ shape, periodic }) {
    if (shape !== shown) input.value = shown = shape;
    const toggle = (axis) => (wraps) =>
      edit((drawing) => ({ ...drawing, periodic: drawing.periodic.with(axis, wraps) }));
    fill(
      axes,
      periodic.map((wraps, axis) => checkbox(AXES[axis], wraps, toggle(axis))),
    );
  }

  return { element, show };
}
