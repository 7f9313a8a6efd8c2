// The colored grid beside its matrix. Pointing at either shows one row, and one column's conflicts, in both.

import { card, checkbox } from "../shared/controls.js";
import { fill, html, plural } from "../shared/dom.js";
import { chip } from "../shared/palette.js";
import { gridPicture, pointOf } from "./grid-picture.js";
import { matrixPicture } from "./matrix-picture.js";

const [IGNORED, REQUIRED, KNOWN] = [0, 1, 2];
const layers = { tile: true, evidence: true };

export function inspector(answer) {
  const { corner, evidence, period } = answer;
  const readout = html("div", { id: "readout", class: "readout" });
  const grid = gridPicture(answer, point);
  const matrix = matrixPicture(answer, point);

  function point(unknown) {
    grid.highlight(unknown);
    matrix.highlight(unknown);
    fill(readout, unknown === null ? html("p", { class: "note" }, INVITATION) : describe(answer, unknown));
  }

  function layer(name, label) {
    const apply = (isOn) => grid.element.classList.toggle(`without-${name}`, !(layers[name] = isOn));
    apply(layers[name]);
    const box = checkbox(label, layers[name], apply);
    box.append(html("span", { class: `key ${name}` }));
    return box;
  }

  point(null);
  const tools = html(
    "div",
    { class: "row" },
    period && layer("tile", `Tile of ${period.join("×")}`),
    evidence.points.length > 0 && layer("evidence", evidence.isWhole ? "Evidence" : "Evidence, in part"),
  );
  const title = `${corner.isWhole ? "The whole grid" : "A corner of the grid"}, ${corner.extent.join("×")} points`;
  return [
    card({ title, tools }, grid.element),
    card({ title: "Its matrix, and compressed" }, matrix.element, readout),
  ];
}

const INVITATION =
  "Point at the grid, or move over it with the arrow keys, to see a row and the conflicts of a column. " +
  "Adding up the columns of each color gives the narrow matrix, which still shows every required entry.";

function describe(answer, unknown) {
  const { corner, fields } = answer;
  const point = pointOf(answer, unknown);
  const name = `${fields.length > 1 ? `${fields[point.at(-1)]} at ` : ""}(${point.slice(0, -1).join(", ")})`;
  const row = corner.rows[unknown];
  const ofRole = (role) => row.filter((entry) => entry[2] === role).map(([, color]) => color);
  const line = (key, ...content) =>
    html("p", {}, html("span", { class: `key ${key}` }), html("span", {}, content));
  const chips = (role) => ofRole(role).map((color) => chip(color));
  const color = corner.colors[unknown];
  return [
    line(
      "read",
      html("b", {}, `Row ${name}`),
      ofRole(REQUIRED).length > 0 ? [" reads ", chips(REQUIRED)] : " has no required entry",
      ofRole(IGNORED).length > 0 && [" and ignores ", chips(IGNORED)],
      ofRole(KNOWN).length > 0 && ` beside ${plural(ofRole(KNOWN).length, "constant")}`,
    ),
    line(
      "conflict",
      html("b", {}, `Column ${name}`),
      color < 0
        ? " has no required entry, so it needs no color."
        : [
            " has ",
            chip(color),
            ` and conflicts with ${plural(corner.conflicts[unknown].length, "column")}${corner.isWhole ? "" : " in view"}.`,
          ],
    ),
  ];
}
