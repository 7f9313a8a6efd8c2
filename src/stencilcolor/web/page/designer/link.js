// A drawing in the address: numbers and names, never code.
//
// #dims=2&required=0,0;0,1&known=1,0:-1&shape=100x100&periodic=i
// With several fields, a cell starts with the numbers of its equation and its field: 0:1:0,0

import { range } from "../shared/dom.js";
import { AXES, ROLES, cellKey, onGrid } from "./drawing.js";

export function toAddress({ name, dims, fields, cells, shape, periodic }) {
  const cellText = (cell) =>
    (fields.length > 1 ? cellKey(cell) : cell.offset) + (cell.role === "known" ? `:${cell.value}` : "");
  const ofRole = (role) => cells.filter((cell) => cell.role === role).map(cellText);
  return {
    dims,
    name,
    fields: fields.length > 1 ? fields.map(encodeURIComponent).join() : "",
    ...Object.fromEntries(ROLES.map((role) => [role, ofRole(role).join(";")])),
    shape,
    periodic: AXES.filter((_, axis) => periodic[axis]).join(),
  };
}

/** Null if the address holds no drawing. It throws if that is damaged. */
export function fromAddress(address, limits) {
  if (!address.has("dims")) return null;
  const dims = wholeNumber(address.get("dims"), 1, AXES.length);
  const fields = (address.get("fields") ?? "u").split(",").map(decodeURIComponent);
  wholeNumber(String(fields.length), 1, limits.fields);

  function readCell(text, role) {
    const parts = text.split(":");
    const value = role === "known" ? Number(parts.pop()) : 0;
    const offset = (parts.pop() ?? "")
      .split(",")
      .map((step) => wholeNumber(step, -limits.reach, limits.reach));
    const [equation = 0, field = 0] = parts.map((part) => wholeNumber(part, 0, fields.length - 1));
    if (offset.length !== dims || !Number.isFinite(value))
      throw new Error(`“${text.slice(0, 30)}” is no cell`);
    return { equation, field, offset, role, value };
  }

  const texts = (role) => (address.get(role) ?? "").split(";").filter(Boolean);
  const cells = ROLES.flatMap((role) => texts(role).map((text) => readCell(text, role)));
  const distinct = [...new Map(cells.map((cell) => [cellKey(cell), cell])).values()];
  const name = (address.get("name") ?? "").slice(0, 100);
  const drawing = onGrid({ name, description: "", dims, fields, cells: distinct });
  const wrapped = (address.get("periodic") ?? "").split(",");
  return {
    ...drawing,
    shape: address.get("shape") ?? drawing.shape,
    periodic: range(dims).map((axis) => wrapped.includes(AXES[axis])),
  };
}

function wholeNumber(text, least, most) {
  if (/^-?\d+$/.test(text) && least <= Number(text) && Number(text) <= most) return Number(text);
  throw new Error(`“${text.slice(0, 30)}” is no whole number from ${least} to ${most}`);
}
