// The rounds side by side, against the minimum. A round that is not ranked is drawn faintly.

import { html, picture, svg } from "../shared/dom.js";

const [WIDTH, HEIGHT, TOP, BOTTOM, RIGHT] = [460, 144, 16, 34, 66];
const MOST_BARS = 24;

/** Each of `measures` gets a bar. The measure `footnote`, which has another scale, is written beneath. */
export function chart({ rounds, state, best }, { charted: measures = ["Colors"], footnote }) {
  const all = [...rounds, state].map((round, number) => ({
    ...round,
    label: number < rounds.length ? number + 1 : "now",
  }));
  const shown = all.slice(-Math.floor(MOST_BARS / (measures.length + 1)));
  const highest = Math.max(
    1,
    best?.score ?? 0,
    ...shown.flatMap((round) => measures.map((name) => round.measures[name])),
  );
  const level = (value) => HEIGHT - BOTTOM - (value / highest) * (HEIGHT - BOTTOM - TOP);
  const bar = Math.min(26, (WIDTH - RIGHT) / (shown.length * (measures.length + 1)));

  const group = (round, place) =>
    svg(
      "g",
      {
        class: ["round", !round.isFinished && "unranked"],
        transform: `translate(${bar * (place * (measures.length + 1) + 0.5)})`,
      },
      measures.map((name, n) => {
        const value = round.measures[name];
        return [
          svg("rect", {
            class: `series${n}`,
            x: n * bar + 1,
            y: level(value),
            width: bar - 2,
            height: level(0) - level(value),
            rx: 2,
          }),
          svg("text", { class: "value", x: (n + 0.5) * bar, y: level(value) - 8 }, value),
        ];
      }),
      svg("text", { x: (measures.length * bar) / 2, y: level(0) + 11 }, round.label),
      footnote && svg("text", { x: (measures.length * bar) / 2, y: HEIGHT - 8 }, round.measures[footnote]),
    );

  const summary = shown.map((round) => `${round.label}: ${round.measures[measures[0]]}`).join(", ");
  return [
    picture(
      {
        width: WIDTH,
        height: HEIGHT,
        zoom: 1.2,
        id: "chart",
        role: "img",
        "aria-label": `${measures[0]} by round. ${summary}`,
      },
      svg("path", { class: "axis", d: `M0 ${level(0)}H${WIDTH}` }),
      best && svg("path", { class: "goal", d: `M0 ${level(best.score)}H${WIDTH - RIGHT}` }),
      best &&
        svg("text", { class: "goal", x: WIDTH - RIGHT / 2, y: level(best.score) - 1 }, `best: ${best.score}`),
      footnote && svg("text", { class: "end", x: WIDTH, y: HEIGHT - 8 }, footnote),
      shown.map(group),
    ),
    measures.length > 1 &&
      html(
        "p",
        { class: "row note" },
        measures.map((name, n) => html("span", {}, html("span", { class: `key series${n}` }), name)),
      ),
  ];
}
