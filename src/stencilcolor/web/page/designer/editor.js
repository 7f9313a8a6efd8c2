// The card in which the stencil is drawn: the catalog, its sizes, the brushes and the pads.

import { alertBox, button, card, labelled, segments, select } from "../shared/controls.js";
import { fill, html, range } from "../shared/dom.js";
import { ROLES, onGrid, painted, reachOf, withCells, withDims, withFieldCount } from "./drawing.js";
import { pads, roleIcon } from "./pads.js";

const MEANINGS = {
  required: "A required entry is one that you need. Click a cell again to remove it.",
  ignored: "An ignored entry is not needed, but spoils a required one of its color.",
  known: "A known entry is a constant. It needs no color and spoils nothing.",
  absent: "The output does not read an absent cell.",
};

/** `edit` takes a function from the drawing to the next one. */
export function createEditor({ catalog, limits }, edit, undo) {
  const tools = { brush: "required", equation: 0, reach: 2 };
  let drawing;

  const valueInput = html("input", { type: "text", value: "-1", size: 6, "data-key": "value" });
  const undoButton = button("Undo", undo, { class: "quiet" });
  const clearButton = button("Clear", () => edit((d) => withCells(d, [])), { class: "quiet" });
  const alert = alertBox();
  const body = html("div", { class: "stack tight" });
  const element = card({ title: "Stencil", tools: html("div", {}, undoButton, clearButton) }, body, alert);

  const setTool = (name) => (value) => {
    tools[name] = value;
    render();
  };

  function paintPlace(place) {
    const value = tools.brush === "known" ? Number(valueInput.value.replace("−", "-").trim() || NaN) : 0;
    if (Number.isFinite(value)) edit((d) => painted(d, place, tools.brush, value));
    else alert.textContent = "A known cell needs a number as its value, such as -1 or 0.25.";
  }

  function catalogSelect() {
    const kindOf = (stencil) => (stencil.fields.length > 1 ? "Several fields" : `${stencil.dims}D`);
    const groups = ["2D", "3D", "1D", "Several fields"].map((group) => ({
      group,
      options: catalog.filter((stencil) => kindOf(stencil) === group).map(({ name }) => [name, name]),
    }));
    const named = (name) => catalog.find((stencil) => stencil.name === name);
    const own = named(drawing.name) ? [] : [["", drawing.name || "Your drawing"]];
    return select("Catalog", [...own, ...groups], drawing.name, (name) => {
      tools.reach = named(name).dims === 3 || named(name).fields.length > 1 ? 1 : 2;
      edit((d) => onGrid(named(name), d));
    });
  }

  function sizes() {
    const numbers = (label, least, most, chosen, onPick) => {
      const options = range(most - least + 1, least).map((n) => [n, n]);
      return labelled(
        label,
        select(label, options, chosen, (text) => onPick(Number(text))),
      );
    };
    return html(
      "div",
      { class: "thirds" },
      numbers("Dimensions", 1, 3, drawing.dims, (dims) => edit((d) => withDims(d, dims))),
      numbers("Fields", 1, limits.fields, drawing.fields.length, (n) => edit((d) => withFieldCount(d, n))),
      numbers("Radius", Math.max(1, reachOf(drawing)), limits.reach, tools.reach, setTool("reach")),
    );
  }

  function render() {
    tools.reach = Math.max(tools.reach, reachOf(drawing));
    tools.equation = Math.min(tools.equation, drawing.fields.length - 1);
    const brushes = [...ROLES, "absent"].map((role) => [role, [roleIcon(role), role]]);
    const equations = drawing.fields.map((name, number) => [number, name]);
    fill(
      body,
      catalogSelect(),
      sizes(),
      equations.length > 1 &&
        html(
          "div",
          { class: "field" },
          html("span", {}, "Equation"),
          segments("Equation", equations, tools.equation, setTool("equation")),
        ),
      segments("Brush", brushes, tools.brush, setTool("brush"), "segments brushes"),
      pads(drawing, tools, paintPlace),
      tools.brush === "known" && labelled("Value of the next known cell", valueInput),
      html("p", { class: "note" }, MEANINGS[tools.brush]),
      drawing.description !== "" && html("p", { class: "note description" }, drawing.description),
    );
  }

  function show(next, canUndo) {
    if (next.dims === 3 && drawing?.dims !== 3) tools.reach = 1;
    drawing = next;
    undoButton.disabled = !canUndo;
    alert.textContent = "";
    render();
  }

  return { element, show, warn: (message) => (alert.textContent = message) };
}
