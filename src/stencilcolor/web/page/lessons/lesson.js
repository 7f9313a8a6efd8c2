// The screen that all lessons share. A lesson's own view supplies its tools and its two pictures.

import { alertBox, card, select } from "../shared/controls.js";
import { fill, html } from "../shared/dom.js";
import { createBoardForm } from "./board-form.js";
import { chart } from "./chart.js";
import { createPlayer } from "./player.js";
import { createRuleEditor } from "./rule-editor.js";
import { moveList, scoreboard } from "./scoreboard.js";
import { Session } from "./session.js";
import { LESSONS } from "./syllabus.js";
import { createTileForm } from "./tile-form.js";

export function createLesson(name, opening) {
  const lesson = LESSONS.get(name);
  const session = new Session(name, render);
  const form = lesson.matrices
    ? createBoardForm(session, lesson.matrices, opening)
    : createTileForm(session, opening);
  const player = createPlayer(session);
  /** What the learner has chosen that is no move: a layout, a brush, what is shown. */
  const choices = {};
  const choose = (choice) => (value) => {
    choices[choice] = value;
    render();
  };

  const alert = alertBox();
  const status = html("p", { id: "status", role: "status" });
  const [tools, pictures, score, moves, rounds] = ["row tools", "board", "stack tight", "", ""].map((kind) =>
    html("div", { class: kind }),
  );
  const element = html(
    "div",
    { class: "lesson" },
    html("header", {}, html("h1", {}, lesson.title), html("p", {}, lesson.introduction)),
    html(
      "div",
      { class: "stack work" },
      html("div", { class: "card prompt" }, status, tools, alert),
      pictures,
      html("div", { class: "history" }, card({ title: "Moves" }, moves), card({ title: "Rounds" }, rounds)),
      lesson.hasRule && createRuleEditor(session, player),
      html("p", { class: "note" }, lesson.credit),
    ),
    html("aside", { class: "stack" }, card({ title: "Score" }, score), form.element, player.element),
  );

  function render({ onlyBusy = false } = {}) {
    element.setAttribute("aria-busy", session.isBusy);
    if (onlyBusy) return;
    alert.textContent = session.error;
    if (!session.state) return;
    const move = (vertex, color = null) => {
      player.pause();
      session.move({ vertex, color });
    };
    const marks = {
      hinted: session.hint?.move?.vertex,
      evidence: new Set(choices.showsEvidence ? session.best?.evidence : []),
    };
    const view = lesson.view({ session, state: session.state, choices, choose, move, marks });
    const layouts = view.layouts?.map((layout) => [layout, layout]);
    status.textContent = session.state.status;
    status.classList.toggle("finished", session.state.isFinished);
    fill(tools, view.tools);
    fill(
      pictures,
      card(
        {
          title: view.titles[0],
          tools: layouts && select("Layout", layouts, choices.layout, choose("layout")),
        },
        view.left,
      ),
      card({ title: view.titles[1] }, view.right),
    );
    fill(score, scoreboard(session, lesson, choices.showsEvidence, choose("showsEvidence")));
    fill(moves, moveList(session, view.moveLabel));
    fill(rounds, chart(session, lesson));
    form.show();
    player.show();
  }

  function enter(address) {
    if (session.board && !session.best) session.findBest(); // another lesson's search may have replaced it
    form.enter(address);
  }

  return { element, enter, leave: player.pause };
}
