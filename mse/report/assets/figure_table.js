// What a figure's tooltips say, as a table that needs no pointer.

import { caption, element } from "./dom.js";
import { grid } from "./tables.js";

const MOST_ROWS = 500;

// The rows of the marks that have a tooltip, each once.
function pointedAt(item, found = new Map()) {
  if (item.tooltip) found.set(item.tooltip, item.datum);
  for (const child of item.items ?? []) pointedAt(child, found);
  return found;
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
    const table = grid(
      columns.map((one) => one.label),
      rows.slice(0, MOST_ROWS).map((row) => row.cells),
    );
    table.querySelector("table").setAttribute("aria-label", view.title);
    const isCut = rows.length > MOST_ROWS;
    body.replaceChildren(
      isCut ? caption(`These are the first ${MOST_ROWS} of ${rows.length} rows.`) : "",
      table,
    );
  }

  function show(chart) {
    drawn = chart;
    list();
  }
  return { node, show };
}
