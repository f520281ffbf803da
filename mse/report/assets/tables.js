// What the page's tables share. One that is too wide is cut into groups of columns, each of which
// repeats the first.

import { saveCsv } from "./csv.js";
import { breakable, element, named } from "./dom.js";
import { model } from "./state.js";

// The width of A4 within its margins, in pixels, allowing for the smaller type of print.
const PAPER = 688 / 0.82;
const NARROW = 480;
const SIGNS = { meets: "✓", fails: "✗", "not assessed": "?", "no verdict": "!", yardstick: "" };

export const UNJUDGED = {
  "no verdict": "Not judged: most of its decisions failed, lacked data or set no limit",
  yardstick: "Not judged: it is shown only for comparison",
};

export const medium = { isPaper: false };
export const room = () => (medium.isPaper ? PAPER : document.querySelector("main").clientWidth);

const total = (columns) => columns.reduce((sum, one) => sum + one.width, 0);

// As few groups as fit, and as even as they can be.
function inGroups(columns, width) {
  const packed = (most) => {
    const groups = [[]];
    for (const one of columns) {
      if (groups.at(-1).length && total(groups.at(-1)) + one.width > most) groups.push([]);
      groups.at(-1).push(one);
    }
    return groups;
  };
  const fewest = packed(width).length;
  let most = Math.min(width, total(columns) / fewest);
  while (packed(most).length > fewest) most = Math.min(width, most + 10);
  return packed(most);
}

function cellOf(tag, content, attributes) {
  return content?.tagName?.toLowerCase() === tag ? content : element(tag, attributes, content);
}

// A column has a `heading`, its least `width` in pixels, and a function from a row to its `cell`.
// `records` gives the rows of the CSV file.
export function table({ name, title, columns: [names, ...columns], rows, records }) {
  const available = room();
  const first = { ...names, width: available < NARROW ? 140 : 200 };
  const rest = available - first.width;
  const fitted = columns.map((one) => ({ ...one, width: Math.min(one.width, rest) }));
  const groups = inGroups(fitted, rest).map((own) => [first, ...own]);
  const widest = Math.max(...groups.map(total));
  const percent = (part, whole) => ({ style: `width: ${(100 * part) / whole}%` });
  const parts = groups.map((own, index) => {
    const kind = (one) => ({ class: one.isNumber ? "number" : null });
    const label = groups.length > 1 ? `${title}, part ${index + 1} of ${groups.length}` : title;
    const headings = own.map((one) => cellOf("th", one.heading, { scope: "col", ...kind(one) }));
    const cells = (row) =>
      own.map((one) =>
        one === first
          ? element("th", { scope: "row" }, one.cell(row))
          : cellOf("td", one.cell(row), kind(one)),
      );
    return element(
      "table",
      { "aria-label": label, ...percent(total(own), widest) },
      element(
        "colgroup",
        {},
        own.map((one) => element("col", percent(one.width, total(own)))),
      ),
      element("thead", {}, element("tr", {}, headings)),
      element(
        "tbody",
        {},
        rows.map((row) => element("tr", {}, cells(row))),
      ),
    );
  });
  const save = element(
    "button",
    {
      type: "button",
      id: `save-${name}`,
      class: "save",
      "aria-label": `Save as CSV: ${title}`,
      onclick: () => saveCsv(name, records()),
    },
    "Save as CSV",
  );
  const style = `max-width: ${Math.round(1.7 * widest)}px`;
  return element("div", { class: "table", "data-table": name, style }, parts, save);
}

// A measure in a heading. A fishery's only species goes without saying.
export const headingOf = ({ title, label }) =>
  breakable(model().species.length > 1 ? label : title);

// The first column of a table whose rows have a `procedure`.
export const procedures = (more = () => null) => ({
  heading: "Procedure",
  cell: (row) => [named(row.procedure), more(row)],
});

export const marked = (outcome, close, text = outcome) =>
  element(
    "span",
    { class: "mark", "data-outcome": outcome },
    element(
      "span",
      text === outcome ? { "aria-hidden": "true" } : { role: "img", "aria-label": outcome },
      SIGNS[outcome],
    ),
    ` ${text}${close ? "\u00a0≈" : ""}`,
  );
