// The rows that the reader's choices select.

import { distinct, report, rowsOf } from "./data.js";
import { commonName } from "./objectives.js";
import { isMoved, isPooled, standing, state } from "./state.js";

export const NO_PROCEDURE = "Choose at least one procedure that was run on this operating model.";

// `tests` take the place of the reader's choices for their columns.
export const select = (name, tests = {}) =>
  rowsOf(name, {
    model: (value) => value === state.model,
    period: (value) => value === state.period,
    procedure: (value) => state.procedures.has(value),
    species: (value) => state.species === "all" || value === state.species,
    ...tests,
  }).map(judged);

// A row with its bounds and its verdict under the reader's objectives, if it has those columns.
export function judged(row) {
  if (!isMoved() || !["least", "outcome", "counts"].some((key) => key in row)) return row;
  const judge =
    standing().judges[row.model ?? report.models.findIndex((x) => x.name === row.world)];
  const marks = {};
  if ("least" in row) {
    const { name, species } = report.measures[row.measure];
    const own = (judge?.demands ?? []).filter(
      ({ measure, period }) =>
        period === row.period &&
        measure.name === name &&
        commonName(measure.species) === commonName(species),
    );
    const bounds = (sign) => own.filter((one) => one.sign === sign).map((one) => one.bound);
    marks.least = bounds(1).length ? Math.max(...bounds(1)) : null;
    marks.most = bounds(-1).length ? Math.min(...bounds(-1)) : null;
  }
  if ("counts" in row) marks.counts = judge.counts;
  if ("outcome" in row && judge) {
    marks.outcome = judge.verdicts.get(row.procedure).outcome;
    marks.overall = standing().procedures[row.procedure - 1].outcome;
    marks.fails = marks.overall !== "meets" && standing().counted.length > 0;
    marks.dominated = judge.dominatedBy(row.procedure).length > 0;
  }
  return { ...row, ...marks };
}

// Of each statistic: the chosen species', or else the total, or else every species'.
export function measuresIn(rows) {
  const numbers = distinct(rows, "measure");
  return numbers.filter((number) => {
    const { name, species } = report.measures[number];
    const own = numbers.map((n) => report.measures[n]).filter((one) => one.name === name);
    const named = (x) => (isPooled() ? commonName(x) : x);
    const wanted = [state.species, "all"].find((x) => own.some((one) => named(one.species) === x));
    return wanted === undefined ? state.species === "all" : named(species) === wanted;
  });
}
