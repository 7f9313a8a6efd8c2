// A graph whose vertices are clicked.

import { picture, svg } from "../../shared/dom.js";
import { target, withArrows } from "../../shared/keyboard.js";
import { paint } from "../../shared/palette.js";
import { LAYOUTS } from "./layouts.js";

const SIDE = 400;
const MARGIN = 30;

export const USUAL_LAYOUTS = ["circle", "springs", "lattice"];

/** The look of a vertex with this color. Its number goes on a badge, since its name is inside. */
export const colored = (color) => (color < 0 ? {} : { fill: paint(color), badge: color + 1 });

/**
 * A vertex is { label, name, fill, badge, kind }. `edgeLook` gives an edge's attributes, or null to hide it.
 */
export function graphPicture({ vertices, edges, layout, numColumns, marks, edgeLook = () => ({}), onPick }) {
  const points = LAYOUTS[layout]({ count: vertices.length, edges, numColumns }).map((point) =>
    point.map((x) => MARGIN + x * (SIDE - 2 * MARGIN)),
  );
  const gaps = points.flatMap((a, n) => points.slice(0, n).map((b) => Math.hypot(a[0] - b[0], a[1] - b[1])));
  const scale = Math.max(0.35, Math.min(1, Math.min(...gaps) / 44));

  function edge([a, b], number) {
    const look = edgeLook(number, a, b);
    if (!look) return null;
    const d = `M${points[a]}L${points[b]}`;
    const isEvidence = marks.evidence.has(a) && marks.evidence.has(b);
    return [
      svg("path", {
        d,
        class: ["edge", look.kind, isEvidence && "evidence"],
        style: { stroke: look.stroke },
      }),
      look.onPick && svg("path", { d, class: "edge-target", onclick: look.onPick }),
    ];
  }

  const vertex = ({ label, name, fill, badge, kind }, number) =>
    svg(
      "g",
      {
        class: [
          "vertex",
          fill && "filled",
          kind,
          marks.hinted === number && "hinted",
          marks.evidence.has(number) && "evidence",
        ],
        transform: `translate(${points[number]}) scale(${scale})`,
        ...target(`vertex ${number}`, badge ? `${name}, color ${badge}` : name, () => onPick(number)),
      },
      svg("circle", { class: "ring", r: 23 }),
      svg("circle", { class: "disc", r: 18, style: { fill } }),
      svg("text", {}, label),
      badge && [
        svg("circle", { class: "tag", cx: 15, cy: -14, r: 8.5 }),
        svg("text", { class: "tag", x: 15, y: -14 }, badge),
      ],
    );

  const drawing = picture(
    { width: SIDE, height: SIDE, zoom: 1.1, class: "graph" },
    edges.map(edge),
    vertices.map(vertex),
  );
  return withArrows(drawing, { inOrder: true });
}
