// The drawing, and the edits to it. Each returns a new one, so that undo is a stack of them.
//
// { name, description, dims, fields: [name], cells: [{ equation, field, offset, role, value }],
//   shape: text, periodic: [flag] }

import { range } from "../shared/dom.js";

export const AXES = ["i", "j", "k"];
export const ROLES = ["required", "ignored", "known"];

const USUAL_SHAPES = { 1: "100", 2: "100x100", 3: "20x20x20" };
const FIELD_NAMES = ["u", "v", "w", "p", "q", "r"];

export const cellKey = ({ equation, field, offset }) => `${equation}:${field}:${offset}`;

export const reachOf = (drawing) =>
  Math.max(0, ...drawing.cells.flatMap((cell) => cell.offset.map(Math.abs)));

/** The stencil on the grid of `earlier`, if that has its dimensions. */
export function onGrid(stencil, earlier) {
  const { shape, periodic } =
    earlier?.dims === stencil.dims
      ? earlier
      : { shape: USUAL_SHAPES[stencil.dims], periodic: range(stencil.dims).map(() => false) };
  return { ...stencil, shape, periodic };
}

/** An edited stencil is no longer the one that its name stood for. */
export const withCells = (drawing, cells) => ({ ...drawing, name: "", description: "", cells });

/** Give a place the brush's role. A place that already has it becomes absent. */
export function painted(drawing, place, role, value) {
  const before = drawing.cells.find((cell) => cellKey(cell) === cellKey(place));
  const others = drawing.cells.filter((cell) => cell !== before);
  const isSame = before?.role === role && (role !== "known" || before.value === value);
  return withCells(drawing, role === "absent" || isSame ? others : [...others, { ...place, role, value }]);
}

/** Axes come and go at the front, so a flat drawing stays as it looks. */
export function withDims(drawing, dims) {
  const cells = drawing.cells
    .filter(({ offset }) => offset.slice(0, -dims).every((step) => step === 0))
    .map((cell) => ({ ...cell, offset: [0, 0, ...cell.offset].slice(-dims) }));
  return dims === drawing.dims ? drawing : onGrid({ ...withCells(drawing, cells), dims });
}

/** A new field starts by reading itself at its own point. */
export function withFieldCount(drawing, count) {
  if (count === drawing.fields.length) return drawing;
  const fields = drawing.fields.slice(0, count);
  const cells = drawing.cells.filter((cell) => cell.equation < count && cell.field < count);
  while (fields.length < count) {
    const offset = range(drawing.dims).fill(0);
    cells.push({ equation: fields.length, field: fields.length, offset, role: "required" });
    fields.push(FIELD_NAMES.find((name) => !fields.includes(name)));
  }
  return { ...withCells(drawing, cells), fields };
}

/** A drawing without a name takes that of the catalog entry that it equals. */
export function recognized(drawing, catalog) {
  const summary = ({ fields, cells }) =>
    JSON.stringify([fields, cells.map((cell) => cellKey(cell) + cell.role).sort()]);
  const own = summary(drawing);
  const entry = !drawing.name && catalog.find((stencil) => summary(stencil) === own);
  return entry ? { ...drawing, name: entry.name, description: entry.description } : drawing;
}
