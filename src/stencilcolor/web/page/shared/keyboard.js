// Pictures as controls: each is one stop for Tab, the arrows move inside it, and Enter or Space clicks.

import { html } from "./dom.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** The attributes of something in a picture that can be clicked. */
export const target = (key, label, onclick) => ({
  role: "button",
  tabindex: -1,
  "data-key": key,
  "aria-label": label,
  onclick,
});

/**
 * The arrows go to the nearest target in their direction, or with `inOrder` to the next in the list.
 * Tab enters at the selector `first`.
 */
export function withArrows(content, { inOrder = false, first } = {}) {
  const container = html("div", { class: "pictures" }, content);
  const targets = [...container.querySelectorAll("[tabindex]")];
  let stop = container.querySelector(first ?? "[tabindex]");
  stop?.setAttribute("tabindex", 0);
  container.addEventListener("focusin", (event) => {
    if (!targets.includes(event.target)) return;
    stop.setAttribute("tabindex", -1);
    stop = event.target;
    stop.setAttribute("tabindex", 0);
  });
  container.addEventListener("keydown", (event) => {
    const arrow = ARROWS[event.key];
    if (arrow && inOrder) targets.at((targets.indexOf(stop) + arrow[0] + arrow[1]) % targets.length).focus();
    else if (arrow) nearest(targets, stop, arrow)?.focus();
    else if (event.key === "Enter" || event.key === " ")
      stop.dispatchEvent(new MouseEvent("click", { bubbles: true }));
    else return;
    event.preventDefault();
  });
  return container;
}

function nearest(targets, start, [right, down]) {
  const [x0, y0] = center(start);
  let best;
  let least = Infinity;
  for (const other of targets) {
    const [x, y] = center(other);
    const ahead = (x - x0) * right + (y - y0) * down;
    const aside = Math.abs((x - x0) * down + (y - y0) * right);
    if (ahead > 2 && ahead + 3 * aside < least) [best, least] = [other, ahead + 3 * aside];
  }
  return best;
}

function center(element) {
  const box = element.getBoundingClientRect();
  return [box.x + box.width / 2, box.y + box.height / 2];
}
