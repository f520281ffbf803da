// The table of statistics.

import { distinct, procedure, report } from "./data.js";
import { caption, element, notice } from "./dom.js";
import { measuresIn, NO_PROCEDURE, select } from "./selection.js";
import { choose, period, state } from "./state.js";
import { grid, rowHeading, UNJUDGED } from "./tables.js";

// Not a <button>, which Chromium leaves out when it repeats a heading on a printed page.
const sorter = (onclick, text) =>
  element(
    "span",
    {
      role: "button",
      tabindex: 0,
      onclick,
      onkeydown: ({ key }) => {
        if (key === "Enter") onclick();
      },
    },
    text,
  );

export function statistics() {
  const rows = select("values");
  if (!rows.length) return [notice(NO_PROCEDURE)];
  const columns = measuresIn(rows)
    .filter((number) => state.everything || report.measures[number].main)
    .map((number) =>
      column(
        number,
        rows.filter((row) => row.measure === number && row.value !== null),
      ),
    );
  const order = distinct(rows, "procedure").sort((a, b) => a - b);
  const sorted = columns.find((one) => one.number === state.sort?.measure);
  if (sorted) {
    const score = (number) =>
      state.sort.sign * sorted.rows.get(number)?.value || (sorted.rows.has(number) ? 0 : -1e300);
    order.sort((a, b) => score(b) - score(a));
  }
  const sortBy = (number, first) => () => {
    const again = state.sort?.measure === number;
    choose({
      sort: number === null ? null : { measure: number, sign: again ? -state.sort.sign : first },
    });
  };
  const headings = columns.map(({ number, measure }) =>
    element(
      "th",
      {
        scope: "col",
        title: measure.caption,
        "aria-sort":
          sorted?.number === number && (state.sort.sign > 0 ? "descending" : "ascending"),
      },
      sorter(sortBy(number, measure.sign || 1), measure.label),
      element("small", {}, measure.blanks.unit),
    ),
  );
  const flags = (number) => {
    const { outcome, dominated } = rows.find((row) => row.procedure === number);
    const words = [
      outcome === "fails" && "✗ fails an objective",
      outcome in UNJUDGED && outcome,
      dominated && "dominated",
    ].filter(Boolean);
    return words.length > 0 && element("small", {}, words.join("; "));
  };
  const table = grid(
    [sorter(sortBy(null), "Procedure"), ...headings],
    order.map((number) => [
      rowHeading(number, flags(number)),
      ...columns.map((one) => one.cell(number)),
    ]),
  );
  table.style.setProperty("--fit", Math.min(1, 10 / columns.length));
  const varies = (one) =>
    columns.some(({ measure }) => measure.name === one.name && measure.caption !== one.caption);
  const meanings = new Map(
    columns.map(({ measure }) => [
      varies(measure) ? measure.label : measure.title,
      measure.caption,
    ]),
  );
  const reference = state.against
    ? procedure(state.against).name
    : "the best in its column of those judged";
  return [
    table,
    caption(
      `Each procedure's results over ${period().blanks.years}, ± the Monte Carlo error (95%): `,
      `darker is better, bold is ${reference}, and ≈ differs from that by less than the error of `,
      "the difference. Click a heading to sort.",
    ),
    element(
      "dl",
      {},
      [...meanings]
        .filter(([title, text]) => title !== text)
        .map(([title, text]) => [element("dt", {}, title), element("dd", {}, text)]),
    ),
  ];
}

function column(number, own) {
  const measure = report.measures[number],
    rows = new Map(own.map((row) => [row.procedure, row]));
  const scores = own.map((row) => measure.sign * row.value);
  const worst = Math.min(...scores),
    best = Math.max(...scores);
  const leader = own
    .filter((row) => !(row.outcome in UNJUDGED))
    .sort((a, b) => measure.sign * (b.value - a.value))[0];
  const reference = state.against ? rows.get(state.against) : measure.sign ? leader : null;
  const cell = (procedure) => {
    const row = rows.get(procedure);
    if (!row) return "–";
    const tied = reference && row !== reference && row.ties[reference.procedure - 1] === "1";
    const spread = best - worst > 1e-9 * Math.abs(best);
    const shade = spread ? 0.04 + (0.46 * (measure.sign * row.value - worst)) / (best - worst) : 0;
    return element(
      "td",
      {
        style: `background: rgba(0, 114, 178, ${shade}); font-weight: ${row === reference ? "bold" : "normal"}`,
        "data-procedure": report.procedures[procedure - 1].name,
        "data-statistic": measure.name,
        "data-species": measure.species,
        "data-value": row.value,
        "data-se": row.se,
      },
      element("span", {}, tied && "≈ ", row.text),
      element("small", {}, row.error),
    );
  };
  return { number, measure, rows, cell };
}
