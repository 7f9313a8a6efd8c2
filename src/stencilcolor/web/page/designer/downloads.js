// Taking the answer away: the files, the Python call and the link.

import { ask } from "../shared/api.js";
import { alertBox, button, card, saveFile } from "../shared/controls.js";
import { html } from "../shared/dom.js";

export function createDownloads(formats, currentDrawing) {
  const code = html("pre", { id: "python", tabindex: 0 });
  const alert = alertBox();

  async function download(file, pressed) {
    alert.textContent = "";
    pressed.setAttribute("aria-busy", true);
    try {
      const blob = await ask("download", { drawing: currentDrawing(), format: file });
      if (blob) saveFile(file, blob);
    } catch (error) {
      alert.textContent = error.message;
    }
    pressed.removeAttribute("aria-busy");
  }

  const fileButton = ({ file, label }) =>
    button(label, (event) => download(file, event.target), {
      title: file,
      "aria-label": `${label}: ${file}`,
    });
  const groups = [...new Set(formats.map(({ group }) => group))].map((name) => [
    html("dt", {}, name),
    html("dd", { class: "row" }, formats.filter(({ group }) => group === name).map(fileButton)),
  ]);
  const element = html(
    "div",
    { class: "takeaway" },
    card({ title: "In Python", tools: copyButton("Copy the call", () => code.textContent) }, code),
    card(
      { title: "Download", tools: copyButton("Copy the link", () => location.href) },
      html("dl", {}, groups),
      alert,
    ),
  );
  return { element, show: (answer) => (code.textContent = answer.python) };
}

function copyButton(label, text) {
  async function copy({ target }) {
    target.textContent = await navigator.clipboard.writeText(text()).then(
      () => "Copied",
      () => "Select it to copy",
    );
    setTimeout(() => (target.textContent = label), 1500);
  }
  return button(label, copy, { class: "quiet" });
}
