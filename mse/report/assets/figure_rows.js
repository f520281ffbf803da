// The rows that a figure draws. mse/report/figures.py chooses the same for Python.

import { distinct, isMember, keyOf, report, rowsOf } from "./data.js";
import { judged, measuresIn, select } from "./selection.js";
import { figureChoice, isPooled, model, state } from "./state.js";

const EVERY_MODEL = -1;
const KEYS = ["model", "procedure", "measure"];

// The reader's measure, or the same statistic for the species now chosen. Where nothing has been
// chosen, it is the species that fares worst.
function choose(view, role, numbers) {
  const own = report.measures.find((one) => keyOf(one) === figureChoice(view.name, role));
  const judged = { name: report.risk.statistic, species: report.risk.species };
  const { name, species } = own ?? (view.roles[role] ? { name: view.roles[role] } : judged);
  const same = numbers.filter((number) => report.measures[number].name === name);
  const exact = same.find((number) => report.measures[number].species === species);
  if (exact !== undefined || same.length < 2) return exact ?? same[0] ?? numbers[0];
  const values = select("values");
  const score = (number) =>
    values
      .filter((row) => keyOf(report.measures[row.measure]) === keyOf(report.measures[number]))
      .reduce(
        (least, row) => Math.min(least, report.measures[row.measure].sign * row.value),
        1e300,
      );
  return same.sort((a, b) => score(a) - score(b))[0];
}

function joined(rows, name) {
  const others = rowsOf(name, { scope: (value) => value === EVERY_MODEL || value === state.model });
  const keys = KEYS.filter((key) => key in (others[0] ?? {}));
  const id = (row) => keys.map((key) => row[key]).join();
  const byId = new Map(others.map((row) => [id(row), judged(row)]));
  return rows.filter((row) => byId.has(id(row))).map((row) => ({ ...row, ...byId.get(id(row)) }));
}

// The weighted set has no futures of its own, so its projection is that of its heaviest member.
export function modelOf(view) {
  if (view.name !== "projection" || !isPooled()) return model();
  return report.models.filter(isMember).reduce((a, b) => (b.weight > a.weight ? b : a));
}

// A long history would leave the futures too little room.
function recent(rows) {
  const future = distinct(
    rows.filter((row) => !row.past),
    "year",
  );
  const first = Math.min(...future) - future.length;
  return rows.filter((row) => row.year >= first);
}

// It gives no rows where there is nothing to see.
export function figureRows(view) {
  const number = report.models.indexOf(modelOf(view));
  const own = select(view.table, { model: (value) => value === number });
  const numbers = "measure" in (own[0] ?? {}) ? measuresIn(own) : [];
  const every = view.beside.length ? select(view.table, { model: () => true }) : own;
  const choices = {};
  const parts = Object.keys(view.roles).map((role) => {
    const chosen = choose(view, role, numbers);
    choices[role] = { numbers, chosen };
    let isChosen = (row) => row.measure === chosen;
    if (view.beside.length) {
      // Each model has measures of its own, which are matched by a name that they have in common.
      const [{ common } = {}] = rowsOf("models", { measure: (value) => value === chosen });
      const alike = rowsOf("models", { common: (value) => value === common });
      const matched = new Set(distinct(alike, "measure"));
      isChosen = (row) => matched.has(row.measure);
    }
    return view.beside.reduce(joined, every.filter(isChosen)).map((row) => ({ ...row, role }));
  });
  const rows = parts.length ? parts.flat() : own;
  const isEmpty =
    parts.some((part) => !part.length) ||
    (view.varied && distinct(rows, view.varied).filter((x) => x !== null).length < 2) ||
    (view.nonzero && rows.every((row) => row[view.nonzero] < 0.005));
  const isCut = view.name === "projection" && figureChoice(view.name, "history") !== "all";
  return { rows: isEmpty ? [] : isCut ? recent(rows) : rows, choices };
}
