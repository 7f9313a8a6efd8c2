// The cards, buttons and inputs that every screen is made of.

import { html } from "./dom.js";

export const button = (label, onclick, attributes = {}) =>
  html("button", { type: "button", "data-key": label, onclick, ...attributes }, label);

export const labelled = (label, control) =>
  html("label", { class: "field" }, html("span", {}, label), control);

/** A titled box. `tools` stand beside the title. */
export const card = ({ title, tools, ...attributes }, ...children) =>
  html(
    "section",
    { ...attributes, class: ["card", attributes.class], "aria-label": title },
    html("header", {}, html("h2", {}, title), tools),
    children,
  );

/** A row of buttons of which one is pressed. Each option is [value, content, name for a screen reader]. */
export function segments(label, options, chosen, onPick, kind = "segments") {
  const choice = ([value, content, name]) =>
    html(
      "button",
      {
        type: "button",
        "aria-pressed": String(value === chosen),
        "aria-label": name,
        "data-key": `${label} ${value}`,
        onclick: () => onPick(value),
      },
      content,
    );
  return html("div", { class: kind, role: "group", "aria-label": label }, options.map(choice));
}

/** Each option is [value, label] or { group, options }. */
export function select(label, options, chosen, onPick) {
  const item = (option) =>
    option.group
      ? html("optgroup", { label: option.group }, option.options.map(item))
      : html("option", { value: option[0], selected: option[0] === chosen }, option[1]);
  const onchange = (event) => onPick(event.target.value);
  return html("select", { "aria-label": label, "data-key": label, onchange }, options.map(item));
}

export const checkbox = (label, checked, onToggle) =>
  html(
    "label",
    { class: "check" },
    html("input", {
      type: "checkbox",
      checked,
      "data-key": label,
      onchange: (e) => onToggle(e.target.checked),
    }),
    label,
  );

/** A place for a message. It takes no room while it is empty. */
export const alertBox = () => html("p", { class: "alert", role: "alert" });

export function saveFile(name, blob) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
