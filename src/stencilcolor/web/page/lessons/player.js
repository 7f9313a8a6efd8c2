// Watching an order, move by move. It is a round like any other, so Undo and Redo step through it too.

import { button, card, labelled, select } from "../shared/controls.js";
import { fill, html } from "../shared/dom.js";

export function createPlayer(session) {
  let order;
  /** The session's list of moves, while that is the order being watched. */
  let loaded = null;
  /** Stands for the current run, or null while paused. */
  let run = null;

  const speed = html("input", { type: "range", min: 1, max: 12, value: 2 });
  const controls = html("div", { class: "stack tight" });
  const element = card(
    { title: "Watch an order" },
    html("div", { class: "stack tight" }, controls, labelled("Speed", speed)),
  );

  const moves = () => session.best?.orders[order];
  const hasMore = () => session.moves === loaded && session.played < loaded.length;

  async function step() {
    if (hasMore()) return session.goTo((n) => n + 1);
    loaded = [...moves()];
    return session.nextRound(loaded, Math.min(1, loaded.length));
  }

  async function play() {
    const own = (run = {});
    while (run === own && (await step()) && hasMore()) {
      await new Promise((resolve) => setTimeout(resolve, 1000 / speed.value));
      if (!hasMore()) break;
    }
    if (run === own) pause();
  }

  function pause() {
    run = null;
    show();
  }

  function pick(name) {
    [order, loaded] = [name, null];
    pause();
  }

  function show() {
    const names = Object.keys(session.best?.orders ?? {});
    if (names.length > 0 && !names.includes(order)) order = names[0];
    const disabled = names.length === 0;
    const options = disabled ? [["", "Searching…"]] : names.map((name) => [name, name]);
    fill(
      controls,
      select("Order", options, order, pick),
      html(
        "div",
        { class: "halves" },
        button(run ? "Pause" : "Play", run ? pause : play, { disabled, "data-key": "play" }),
        button("Step", () => (pause(), step()), { disabled }),
      ),
    );
  }

  return { element, show, pause, moves };
}
