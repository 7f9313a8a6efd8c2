// Choosing a lesson's matrix: an example, or the learner's own as text or from a file.

import { writeAddress } from "../shared/address.js";
import { button, card, select } from "../shared/controls.js";
import { fill, html } from "../shared/dom.js";
import { MATRIX_LABELS } from "./syllabus.js";

const MOST_FILE_BYTES = 150_000;

export function createBoardForm(session, examples, opening) {
  const exampleOf = (text) => Object.keys(opening.matrices).find((name) => opening.matrices[name] === text);
  const setMatrix = (matrix) => session.setBoard((board) => ({ matrix, processes: board?.processes }));
  let shown;

  const chooser = html("div", { class: "stack" });
  const text = html("textarea", { rows: 7, wrap: "off", spellcheck: "false", "aria-label": "Your matrix" });
  const file = html("input", { type: "file", hidden: true, onchange: openFile });
  const element = card(
    { title: "Board" },
    chooser,
    html(
      "details",
      {},
      html("summary", {}, "Use your own matrix"),
      html(
        "div",
        { class: "stack tight" },
        text,
        html(
          "p",
          { class: "note" },
          "A line for each row, with numbers or x and . marks; or Matrix Market. Up to 40 rows and columns.",
        ),
        html(
          "div",
          { class: "halves" },
          button("Use it", () => setMatrix(text.value)),
          button("Open a file", () => file.click()),
          file,
        ),
      ),
    ),
  );

  async function openFile() {
    const [chosen] = file.files;
    if (chosen?.size > MOST_FILE_BYTES) {
      session.error = "That file is too large for a matrix of 40 rows. The command matrix colors any size.";
      session.onChange();
    } else if (chosen) {
      setMatrix((text.value = decode(new Uint8Array(await chosen.arrayBuffer()))));
    }
    file.value = "";
  }

  function show() {
    const { matrix } = session.board;
    const example = exampleOf(matrix);
    const options = examples.map((name) => [name, MATRIX_LABELS[name]]);
    if (!examples.includes(example)) options.unshift(["", MATRIX_LABELS[example] ?? "Your matrix"]);
    fill(
      chooser,
      select("Matrix", options, example, (name) => setMatrix(opening.matrices[name])),
    );
    if (matrix !== shown) text.value = shown = matrix;
    if (element.isConnected) writeAddress({ lesson: session.lesson, matrix: example ?? matrix });
  }

  /** A matrix that does not suit this lesson gives way to the first example, and its message stays. */
  async function enter(address) {
    const linked = address.get("matrix");
    const wanted = Object.hasOwn(opening.matrices, linked) ? opening.matrices[linked] : linked;
    const matrix = wanted ?? session.board?.matrix ?? opening.matrix ?? opening.matrices[examples[0]];
    if (matrix === session.board?.matrix) return show();
    if ((await setMatrix(matrix)) || session.board) return;
    const refusal = session.error;
    await setMatrix(opening.matrices[examples[0]]);
    text.value = matrix;
    session.error = refusal;
    session.onChange();
  }

  return { element, show, enter };
}

/** UTF-8, or UTF-16 if a byte-order mark says so. */
function decode(bytes) {
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}
