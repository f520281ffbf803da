// The rows that the reader's choices select.

import { distinct, report, rowsOf } from "./data.js";
import { state } from "./state.js";

export const NO_PROCEDURE = "Choose at least one procedure that was run on this operating model.";

// `tests` take the place of the reader's choices for their columns.
export const select = (name, tests = {}) =>
  rowsOf(name, {
    model: (value) => value === state.model,
    period: (value) => value === state.period,
    procedure: (value) => state.procedures.has(value),
    species: (value) => state.species === "all" || value === state.species,
    ...tests,
  });

// Of each statistic: the chosen species', or else the total, or else every species'.
export function measuresIn(rows) {
  const numbers = distinct(rows, "measure");
  return numbers.filter((number) => {
    const { name, species } = report.measures[number];
    const own = numbers.map((n) => report.measures[n]).filter((one) => one.name === name);
    const wanted = [state.species, "all"].find((x) => own.some((one) => one.species === x));
    return wanted === undefined ? state.species === "all" : species === wanted;
  });
}
