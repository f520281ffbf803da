// What the page's tables share.

import { element, named } from "./dom.js";

const SIGNS = { meets: "✓", fails: "✗", "not assessed": "?", "no verdict": "!", yardstick: "" };
export const UNJUDGED = {
  "no verdict": "Not judged: most of its decisions failed, lacked data or set no limit",
  yardstick: "Not judged: it is shown only for comparison",
};

export function grid(headings, rows) {
  const cell = (tag) => (one) =>
    one?.tagName === "TD" || one?.tagName === "TH" ? one : element(tag, {}, one);
  const head = element("thead", {}, element("tr", {}, headings.map(cell("th"))));
  const body = element(
    "tbody",
    {},
    rows.map((row) => element("tr", {}, row.map(cell("td")))),
  );
  return element("div", { class: "scroll" }, element("table", {}, head, body));
}

export const rowHeading = (number, ...more) => element("th", { scope: "row" }, named(number), more);
export const marked = (outcome, close, text) =>
  element("span", { class: outcome }, `${SIGNS[outcome]} ${text}${close ? " ≈" : ""}`);
