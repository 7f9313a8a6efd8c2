// The designer: keeps the drawing, asks for its colors after each edit, and hands the answer to the views.

import { writeAddress } from "../shared/address.js";
import { ask } from "../shared/api.js";
import { alertBox } from "../shared/controls.js";
import { fill, html } from "../shared/dom.js";
import { createDownloads } from "./downloads.js";
import { onGrid, recognized } from "./drawing.js";
import { createEditor } from "./editor.js";
import { createGridForm } from "./grid-form.js";
import { inspector } from "./inspector.js";
import { fromAddress, toAddress } from "./link.js";
import { verdict } from "./verdict.js";

export function createDesigner(opening) {
  let drawing = onGrid(opening.stencil ?? opening.catalog.find(({ name }) => name === "5pt"));
  const earlier = [];

  const edit = (change) => replace(change(drawing));
  const editor = createEditor(opening, edit, () => show(earlier.pop()));
  const gridForm = createGridForm(edit);
  const downloads = createDownloads(opening.formats, () => drawing);
  const alert = alertBox();
  const summary = html("div", { "aria-live": "polite" }, html("p", { class: "card waiting" }, FIRST_WAIT));
  const pictures = html("div", { class: "inspector" });
  const answerArea = html("div", { id: "answer", class: "stack" }, summary, pictures);
  const element = html(
    "div",
    { class: "designer" },
    html("div", { class: "stack" }, editor.element, gridForm.element),
    html("div", { class: "stack" }, alert, answerArea, downloads.element),
  );

  function replace(next) {
    earlier.push(drawing);
    show(next);
  }

  function show(next) {
    drawing = recognized(next, opening.catalog);
    opening.drawn = drawing; // the lesson on tiles offers it
    writeAddress(toAddress(drawing));
    editor.show(drawing, earlier.length > 0);
    gridForm.show(drawing);
    color(drawing, "quick");
  }

  async function color(asked, effort) {
    if (effort === "quick") answerArea.setAttribute("aria-busy", true);
    try {
      const answer = await ask("color", { drawing: asked, effort });
      if (!answer) return;
      const goesOn = effort === "quick" && !answer.optimal;
      fill(summary, verdict(answer, goesOn));
      fill(pictures, inspector(answer));
      downloads.show(answer);
      settle("");
      if (goesOn) color(asked, "full");
    } catch (error) {
      settle(error.message);
    }
  }

  function settle(message) {
    alert.textContent = message;
    answerArea.classList.toggle("stale", message !== "");
    answerArea.setAttribute("aria-busy", false);
  }

  function enter(address) {
    try {
      const linked = fromAddress(address, opening.limits);
      const isNew = linked && JSON.stringify(toAddress(linked)) !== JSON.stringify(toAddress(drawing));
      if (isNew) replace(linked);
      else show(drawing);
    } catch (error) {
      show(drawing);
      editor.warn(`The drawing in the address is damaged: ${error.message}.`);
    }
  }

  return { element, enter, leave() {} };
}

const FIRST_WAIT = "Coloring… The first run on a machine compiles the solver, which can take a minute.";
