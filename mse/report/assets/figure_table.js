// What a figure's tooltips say, as a table that needs no pointer.

import { caption, element } from "./dom.js";
import { table } from "./tables.js";

const MOST_ROWS = 500;

// The rows of the marks that have a tooltip, each once.
function pointedAt(item, found = new Map()) {
  if (item.tooltip) found.set(item.tooltip, item.datum);
  for (const child of item.items ?? []) pointedAt(child, found);
  return found;
}

// The columns of text that come first say which row it is, so they are repeated in every group.
function tableOf(view, columns, rows) {
  const named = Math.max(
    1,
    columns.findIndex((one) => one.format),
  );
  const lines = (texts) => texts.slice(0, named).map((text) => element("div", {}, text));
  const fields = (row) =>
    columns.flatMap(({ field, label, format, unit, se }) => {
      const heading = format.endsWith("%")
        ? `${label} (from 0 to 1)`
        : unit
          ? `${label} (${unit})`
          : label;
      return [[heading, row[field]], ...(se ? [[`${label}, standard error`, row[se]]] : [])];
    });
  const others = columns.map((one, index) => ({
    heading: one.label,
    width: 112,
    isNumber: Boolean(one.format),
    cell: (row) => row.cells[index],
  }));
  return table({
    name: view.name,
    title: view.title,
    rows: rows.slice(0, MOST_ROWS),
    columns: [
      { heading: lines(columns.map((x) => x.label)), cell: (row) => lines(row.cells) },
      ...others.slice(named),
    ],
    records: () => rows.map((row) => Object.fromEntries(fields(row))),
  });
}

export function figureTable(view) {
  const body = element("div");
  const summary = element("summary", {}, "The numbers in this figure");
  const node = element("details", { class: "numbers", ontoggle: list }, summary, body);
  let drawn;

  function list() {
    if (!node.open) return body.replaceChildren();
    const columns = drawn.signal("columns");
    const rows = [...pointedAt(drawn.scenegraph().root).values()];
    rows.sort((a, b) => a.procedure - b.procedure);
    const isCut = rows.length > MOST_ROWS;
    body.replaceChildren(
      isCut ? caption(`These are the first ${MOST_ROWS} of ${rows.length} rows.`) : "",
      tableOf(view, columns, rows),
    );
  }

  function show(chart) {
    drawn = chart;
    list();
  }
  return { node, show };
}
