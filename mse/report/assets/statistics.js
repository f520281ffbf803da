// The table of statistics.

import { distinct, keyOf, procedure, report } from "./data.js";
import { button, caption, element, notice, small } from "./dom.js";
import { measuresIn, NO_PROCEDURE, select } from "./selection.js";
import { choose, judge, model, period, state } from "./state.js";
import { headingOf, marked, medium, procedures, table, UNJUDGED } from "./tables.js";
import { uncapitalised } from "./wording.js";

function heading(measure) {
  const key = keyOf(measure);
  const sign = state.sort?.key === key ? state.sort.sign : 0;
  const first = measure.sign || 1;
  // The best first, then the worst first, then the procedures' own order.
  const sort = () =>
    choose({ sort: sign === -first ? null : { key, sign: sign ? -first : first } });
  const label = [["▲ ", "", "▼ "][sign + 1], headingOf(measure)];
  return element(
    "th",
    {
      scope: "col",
      class: "number",
      title: measure.caption,
      "aria-sort": ["ascending", null, "descending"][sign + 1],
    },
    // Chromium leaves a button out when it repeats a heading on a printed page.
    medium.isPaper ? label : button(`sort-${measure.number}`, label, sort),
    small(measure.blanks.unit),
    measure.sign !== 0 && small(measure.blanks.better),
  );
}

function column(measure, own) {
  const rows = new Map(own.map((row) => [row.procedure, row]));
  const scores = own.map((row) => measure.sign * row.value);
  const [worst, best] = [Math.min(...scores), Math.max(...scores)];
  const [leader] = own
    .filter((row) => !(row.outcome in UNJUDGED))
    .sort((a, b) => measure.sign * (b.value - a.value));
  const reference = state.against ? rows.get(state.against) : measure.sign ? leader : null;
  const cell = ({ procedure: number }) => {
    const row = rows.get(number);
    if (!row) return "–";
    const tied =
      Boolean(reference) && row !== reference && row.ties[reference.procedure - 1] === "1";
    const varies = best - worst > 1e-9 * Math.abs(best);
    const shade = varies ? 0.03 + (0.3 * (measure.sign * row.value - worst)) / (best - worst) : 0;
    return element(
      "td",
      {
        class: row === reference ? "number reference" : "number",
        style: `background: rgba(0, 114, 178, ${shade})`,
        "data-procedure": procedure(number).name,
        "data-statistic": measure.name,
        "data-species": measure.species,
        "data-value": row.value,
        "data-se": row.se,
      },
      element("span", {}, tied && "≈ ", judge().shown(number, { measure, period: state.period })),
      small(row.error),
    );
  };
  return { measure, rows, cell, heading: heading(measure), width: 102, isNumber: true };
}

function flags({ outcome, dominated }) {
  const isFlagged = outcome === "fails" || outcome in UNJUDGED;
  const verdict =
    isFlagged && marked(outcome, false, outcome === "fails" ? "fails an objective" : outcome);
  return (
    (isFlagged || dominated) &&
    small(verdict, isFlagged && dominated && "; ", dominated && "dominated")
  );
}

function meanings(measures) {
  const varies = (one) => measures.some((x) => x.name === one.name && x.caption !== one.caption);
  const pairs = new Map(measures.map((one) => [varies(one) ? one.label : one.title, one.caption]));
  const items = [...pairs].filter(([title, text]) => title !== text);
  return element(
    "dl",
    {},
    items.map(([title, text]) =>
      element("div", {}, element("dt", {}, title), element("dd", {}, text)),
    ),
  );
}

export function statistics() {
  const values = select("values");
  if (!values.length) return notice(NO_PROCEDURE);
  const isBounded = ({ name }) => state.objectives.some((one) => one.statistic === name);
  const columns = measuresIn(values)
    .map((number) => report.measures[number])
    .filter((one) => state.everything || one.main || isBounded(one))
    .map((one) =>
      column(
        one,
        values.filter((row) => row.measure === one.number && row.value !== null),
      ),
    );
  const rows = distinct(values, "procedure")
    .sort((a, b) => a - b)
    .map((one) => values.find((row) => row.procedure === one));
  const sorted = columns.find((one) => keyOf(one.measure) === state.sort?.key);
  if (sorted) {
    const score = (row) =>
      state.sort.sign * (sorted.rows.get(row.procedure)?.value ?? -state.sort.sign * 1e300);
    rows.sort((a, b) => score(b) - score(a));
  }
  const records = () =>
    rows.flatMap(({ procedure: number, outcome }) =>
      columns.map(({ measure, rows }) => ({
        operating_model: model().name,
        procedure: procedure(number).name,
        outcome,
        statistic: measure.name,
        title: measure.title,
        species: measure.species,
        period: state.period,
        unit: measure.unit,
        value: rows.get(number)?.value,
        se: rows.get(number)?.se,
        replicates: rows.get(number)?.replicates,
      })),
    );
  const reference = state.against ? procedure(state.against).name : "the best of those judged";
  return [
    table({
      name: "performance",
      title: "Performance",
      columns: [procedures(flags), ...columns],
      rows,
      records,
    }),
    caption(
      `Each procedure's mean result over ${period().blanks.years}. The ± is the Monte Carlo error, `,
      "the noise from simulating only so many futures (95%). In each column, darker is better, ",
      `bold is ${reference}, and ≈ marks what these replicates cannot tell from that. `,
      Boolean(sorted) && `The rows are in order of ${uncapitalised(sorted.measure.label)}. `,
      element("span", { class: "control" }, "Choose a heading to sort by it."),
    ),
    meanings(columns.map((one) => one.measure)),
  ];
}
