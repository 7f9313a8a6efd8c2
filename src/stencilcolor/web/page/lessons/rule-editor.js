// The learner's own coloring rule. It runs in a worker, and only its colors go to the server, to be checked.

import { alertBox, button, card } from "../shared/controls.js";
import { html } from "../shared/dom.js";

const PATIENCE = 2000; // milliseconds, after which a rule is taken to hang

const FIRST_FIT = `const taken = colors(neighbors(vertex));
const free = difference(range(1, count), taken);
return Math.min(...free);`;

export function createRuleEditor(session, player) {
  const code = html(
    "textarea",
    { rows: 5, wrap: "off", spellcheck: "false", "aria-label": "Coloring rule" },
    FIRST_FIT,
  );
  const alert = alertBox();

  async function run() {
    player.pause();
    alert.textContent = "";
    try {
      const { state } = session;
      if (!player.moves()) throw new Error("The orders are still being worked out. Try again in a moment.");
      const order = player.moves().map((move) => move.vertex);
      const colors = await runInWorker({
        code: code.value,
        count: state.colors.length,
        edges: state.edges,
        order,
      });
      const moves = order.map((vertex) => ({ vertex, color: colors[vertex] - 1 }));
      if (!(await session.nextRound(moves, moves.length))) throw new Error(session.error);
    } catch (error) {
      alert.textContent = error.message;
    }
  }

  const term = (text) => html("code", {}, text);
  return card(
    {
      title: "Your own coloring rule",
      tools: button("Reset", () => (code.value = FIRST_FIT), { class: "quiet" }),
    },
    html(
      "div",
      { class: "stack tight" },
      html(
        "p",
        { class: "note" },
        ["This JavaScript returns the color of ", term("vertex"), ", one of ", term("count"), ". "],
        ["It runs once for each column, in the order chosen under “Watch an order”. "],
        ["It can use ", term("neighbors(v)"), ", ", term("colors(vertices)"), ", ", term("difference(a, b)")],
        [" and ", term("range(first, last)"), ". Vertices and colors count from 1."],
      ),
      code,
      html("div", {}, button("Run the rule", run)),
      alert,
    ),
  );
}

function runInWorker(task) {
  const worker = new Worker(new URL("rule-worker.js", import.meta.url));
  let timer;
  return new Promise((resolve, reject) => {
    const giveUp = () => reject(new Error("The rule was stopped after two seconds. Does a loop never end?"));
    worker.onmessage = ({ data }) => {
      if (data.hasStarted) timer ??= setTimeout(giveUp, PATIENCE);
      else if (Array.isArray(data.colors)) resolve(data.colors);
      else reject(new Error(`The rule failed. ${data.error}`));
    };
    worker.onerror = () => reject(new Error("The rule could not be run."));
    worker.postMessage(task);
  }).finally(() => {
    clearTimeout(timer);
    worker.terminate();
  });
}
