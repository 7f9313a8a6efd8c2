// Shows the screen that the address names. Each screen keeps its state while another is shown.

import { createDesigner } from "./designer/designer.js";
import { createLesson } from "./lessons/lesson.js";
import { LESSONS } from "./lessons/syllabus.js";
import { readAddress } from "./shared/address.js";
import { fetchOpening } from "./shared/api.js";
import { fill, html } from "./shared/dom.js";

const screens = new Map();

function show(opening, name, address) {
  if (!screens.has(name)) {
    screens.set(name, name ? createLesson(name, opening) : createDesigner(opening));
  }
  const link = (target, label) =>
    html(
      "a",
      {
        href: target ? `#lesson=${target}` : "#designer",
        "aria-current": target === name ? "page" : null,
        "data-key": label,
      },
      label,
    );
  fill(
    document.getElementById("screens"),
    link("", "Designer"),
    html("span", { class: "divider" }, "Lessons"),
    [...LESSONS].map(([target, lesson]) => link(target, lesson.label)),
  );
  document.title = `${LESSONS.get(name)?.title ?? "Designer"} · stencilcolor`;
  for (const [other, screen] of screens) if (other !== name) screen.leave();
  fill(document.getElementById("screen"), screens.get(name).element);
  screens.get(name).enter(address);
}

function follow(opening) {
  const address = readAddress();
  const name = address.get("lesson") ?? (opening.matrix && !location.hash ? "columns" : "");
  show(opening, LESSONS.has(name) ? name : "", address);
}

try {
  const opening = await fetchOpening();
  addEventListener("hashchange", () => follow(opening));
  follow(opening);
} catch (error) {
  fill(document.getElementById("screen"), html("p", { class: "alert", role: "alert" }, error.message));
}
