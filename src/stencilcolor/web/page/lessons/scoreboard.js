// The score beside the minimum, the buttons of a round, and the list of its moves.

import { button, checkbox, saveFile } from "../shared/controls.js";
import { html } from "../shared/dom.js";

export function scoreboard(session, lesson, showsEvidence, onShowEvidence) {
  const { state, best, hint, played } = session;
  const [[label, score], ...others] = Object.entries(state.measures);
  const isProven = best && best.score === best.bound;
  const isMatched = best && state.isFinished && score <= best.score;
  const figure = (id, caption, value, kind) =>
    html("div", { class: ["figure", kind] }, html("b", { id }, value), html("span", {}, caption));
  const evidence = best?.evidence.length > 0 && checkbox("Mark the evidence", showsEvidence, onShowEvidence);
  return [
    html(
      "div",
      { class: "halves" },
      figure("score", label, score, isMatched && "matched"),
      figure(
        "minimum",
        !best ? "Searching…" : isProven ? "Proven minimum" : "Best known",
        best?.score ?? "–",
      ),
    ),
    isMatched &&
      html(
        "p",
        { class: "badge proven" },
        isProven ? "You reached the minimum" : "You matched the best known",
      ),
    others.length > 0 &&
      html(
        "dl",
        { class: "measures" },
        others.map(([name, value]) => [html("dt", {}, name), html("dd", { "data-measure": name }, value)]),
      ),
    best &&
      html(
        "p",
        { id: "reason", class: "note" },
        isProven || best.bound === 0 ? "" : `At least ${best.bound}. `,
        best.reason,
        " ",
        best.note,
      ),
    evidence,
    html(
      "div",
      { class: "thirds" },
      button("Undo", () => session.goTo((n) => n - 1), { disabled: played === 0 }),
      button("Redo", () => session.goTo((n) => n + 1), { disabled: played === session.moves.length }),
      button("Hint", () => session.askHint()),
    ),
    hint && html("p", { id: "hint", role: "status" }, hint.text),
    button("Next round", () => session.nextRound(), {
      class: state.isFinished && "primary",
      disabled: played === 0,
    }),
    lesson.canExport &&
      state.isFinished &&
      button("Export for stencilcolor verify", () => save(session), { class: "quiet" }),
  ];
}

/** Clicking a move goes back to it. */
export function moveList(session, label) {
  if (session.moves.length === 0)
    return html("p", { class: "note" }, "Your moves will line up here. Click one to go back to it.");
  const item = (move, number) =>
    button(label(move), () => session.goTo(() => number + 1), {
      class: number >= session.played && "undone",
      "data-key": `move ${number}`,
      "aria-current": number + 1 === session.played && "step",
    });
  return html("div", { id: "moves", class: "row" }, session.moves.map(item));
}

async function save(session) {
  try {
    const blob = await session.exported();
    if (blob) saveFile("round.json", blob);
  } catch (error) {
    session.error = error.message;
    session.onChange();
  }
}
