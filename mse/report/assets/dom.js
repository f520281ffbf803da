// Making elements. Text only ever enters the page as a text node.

import { procedure } from "./data.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child !== null && child !== false));
  return node;
}

export function disc(number) {
  const { colour, ink, name } = procedure(number);
  const style = `background: ${colour}; color: ${ink}`;
  return element("span", { class: "disc", style, title: name }, number);
}

export const breakable = (name) =>
  name.split(/(?<=[/_]|\p{L}\.)/u).map((part) => [part, element("wbr")]);
export const named = (number) =>
  element(
    "span",
    { class: "procedure" },
    disc(number),
    element("span", {}, breakable(procedure(number).name)),
  );
export const notice = (...text) => element("p", { class: "notice" }, text);
export const caption = (...text) => element("p", { class: "caption" }, text);

export function offer(menu, options, chosen) {
  menu.replaceChildren(
    ...options.map(([value, text]) => new Option(text, value, false, value === chosen)),
  );
}

export const small = (...text) => element("small", {}, text);
export const button = (id, text, onclick) =>
  element("button", { type: "button", id, onclick }, text);

export function fill(node, parts) {
  const open = [...node.querySelectorAll("details[open]")].map((one) => one.id);
  node.replaceChildren(...element("div", {}, parts).childNodes);
  for (const id of open) byId(id)?.setAttribute("open", "");
}
