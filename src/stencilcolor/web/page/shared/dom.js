// Building elements. Children are nodes or text, never markup, so a name can only ever be text.

export const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** An SVG that shrinks with its container, and grows to at most `zoom` times its own size. */
export function picture({ width, height, zoom = 1, ...attributes }, ...children) {
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, width: width * zoom, ...attributes }, children);
}

/** Replace the children. The keyboard's focus stays on the element with the same `data-key`. */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) ? document.activeElement.dataset.key : undefined;
  parent.replaceChildren(...flatten(children));
  if (key !== undefined)
    parent.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export const range = (count, start = 0) => Array.from({ length: count }, (_, n) => start + n);

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === undefined || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (name === "class") element.setAttribute(name, flatten([value]).join(" "));
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...flatten(children));
  return element;
}

const flatten = (children) =>
  children.flat(Infinity).filter((child) => child !== null && child !== undefined && child !== false);
