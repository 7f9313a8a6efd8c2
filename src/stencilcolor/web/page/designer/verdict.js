// The head of the answer: the count, its proof, the rule, and what greedy coloring takes.

import { html, plural } from "../shared/dom.js";

export function verdict(answer, goesOn) {
  const badge = answer.optimal
    ? html("span", { class: "badge proven" }, "proven minimal")
    : html(
        "span",
        { class: "badge open" },
        `best known, at least ${answer.lowerBound}${goesOn ? " · searching…" : ""}`,
      );
  const fact = (label, value) => [html("dt", {}, label), html("dd", {}, value)];
  return html(
    "section",
    { class: "card verdict", "aria-label": "Answer" },
    html(
      "div",
      {},
      html("h1", {}, html("span", { id: "count" }, plural(answer.numColors, "color")), " ", badge),
      html("p", { class: "note" }, answer.subject),
      html(
        "dl",
        {},
        answer.formula
          ? fact("Formula", html("code", { id: "formula" }, answer.formula))
          : fact(
              "Rule",
              answer.period
                ? `A table that repeats every ${answer.period.join("×")} points`
                : `No formula; found by the method “${answer.method}”`,
            ),
        fact(answer.optimal ? "Proof" : "Bound", answer.reason),
      ),
    ),
    comparison(answer),
  );
}

function comparison({ numColors, greedy }) {
  const counts = Object.entries(greedy.counts);
  const most = Math.max(1, numColors, ...Object.values(greedy.counts));
  const bar = (label, count, kind) =>
    html(
      "tr",
      { class: kind },
      html("th", { scope: "row" }, label),
      html("td", { class: "track" }, html("div", { style: { width: `${(100 * count) / most}%` } })),
      html("td", {}, count),
    );
  return html(
    "table",
    { class: "comparison" },
    html("caption", {}, "Against greedy coloring", greedy.shape && `, on ${greedy.shape}`),
    html(
      "tbody",
      {},
      bar("stencilcolor", numColors, "own"),
      counts.map(([order, count]) => bar(order, count)),
    ),
  );
}
