// The view as the part of the address after #, which holds only what differs from the first view.

import { isSet, keyOf, report } from "./data.js";
import { AGREED, statistic } from "./objectives.js";
import { defaults } from "./state.js";
import { isProbability } from "./wording.js";

export const MOST_OBJECTIVES = Math.max(40, AGREED.length);
export const MOST_WEIGHT = 5;

const RELATIONS = new Map([
  ["at_least", 1],
  ["at_most", -1],
]);

export function asAddress(view) {
  const first = defaults();
  const numbers = [...view.procedures].sort((a, b) => a - b);
  const objectives = view.objectives.map((x) => [
    x.statistic,
    x.sign > 0 ? "at_least" : "at_most",
    x.bound,
    x.period,
    x.over,
    x.species,
  ]);
  const pairs = [
    view.model !== first.model && ["model", report.models[view.model].name],
    view.species !== first.species && ["species", view.species],
    view.period !== first.period && ["period", view.period],
    view.passing && ["procedures", "passing"],
    !view.passing && numbers.length < first.procedures.size && ["procedures", numbers.join(" ")],
    view.against && ["against", view.against],
    view.everything && ["statistics", "all"],
    view.sort && [view.sort.sign > 0 ? "descending" : "ascending", view.sort.key],
    view.objectives !== AGREED && ["objectives", JSON.stringify(objectives)],
    ...[...view.weights].map(([name, weight]) => [`weight.${name}`, weight]),
    ...[...view.figures].map(([menu, text]) => [`figure.${menu}`, text]),
    view.section && ["section", view.section],
  ];
  return new URLSearchParams(pairs.filter(Boolean)).toString();
}

class Damaged extends Error {}

function must(holds) {
  if (!holds) throw new Damaged();
}

function among(value, known) {
  must(known.includes(value));
  return value;
}

const species = report.models.flatMap((one) => one.species);
const periods = report.models.flatMap((one) => one.periods.map(({ name }) => name));
const numberOf = (text) =>
  +among(
    text,
    report.procedures.map((one) => `${one.number}`),
  );
const sortOf = (sign) => (text) => ({
  sort: { key: among(text, report.measures.map(keyOf)), sign },
});
const isSection = (id) => document.getElementById(id)?.tagName === "SECTION";

function objectiveOf(fields) {
  must(Array.isArray(fields) && fields.length === 6);
  const [name, relation, bound, period, over, whose] = fields;
  const agreed = (key) => AGREED.map((one) => one[key]);
  must(statistic(name) && RELATIONS.has(relation) && Number.isFinite(bound));
  must(!isProbability(statistic(name)) || (bound >= 0 && bound <= 1));
  const overs = report.models.some(isSet) ? ["each", "weighted"] : [report.judging.over];
  return {
    statistic: name,
    sign: RELATIONS.get(relation),
    bound,
    period: among(period, [...periods, ...agreed("period")]),
    over: among(over, [...overs, ...agreed("over")]),
    species: among(whose, [null, "all", ...species, ...agreed("species")]),
  };
}

const READERS = new Map(
  Object.entries({
    model: (text) => {
      const names = report.models.map((one) => one.name);
      return { model: names.indexOf(among(text, names)) };
    },
    species: (text) => ({ species: among(text, ["all", ...species]) }),
    period: (text) => ({ period: among(text, periods) }),
    procedures: (text) =>
      text === "passing"
        ? { passing: true }
        : { procedures: new Set(text.split(" ").filter(Boolean).map(numberOf)) },
    against: (text) => ({ against: numberOf(text) }),
    statistics: (text) => ({ everything: among(text, ["all"]) === "all" }),
    ascending: sortOf(-1),
    descending: sortOf(1),
    objectives: (text) => {
      const list = JSON.parse(text);
      must(Array.isArray(list) && list.length <= MOST_OBJECTIVES);
      return { objectives: list.map(objectiveOf) };
    },
    section: (text) => {
      must(isSection(text));
      return { section: text };
    },
  }),
);

function read(view, key, text) {
  const [, kind, name] = /^(weight|figure)\.(.+)$/s.exec(key) ?? [];
  if (kind === "weight") {
    must(statistic(name)?.sign && /^[1-9]$/.test(text) && +text <= MOST_WEIGHT);
    view.weights.set(name, +text);
  } else if (kind === "figure") {
    must(isSection(name.split(".")[0]));
    view.figures.set(name, text);
  } else {
    must(READERS.has(key));
    Object.assign(view, READERS.get(key)(text));
  }
}

// The view that an address asks for, or null if any part of it is not of this report.
export function viewAt(address) {
  const view = defaults();
  if (isSection(address)) return { ...view, section: address };
  try {
    for (const [key, text] of new URLSearchParams(address)) read(view, key, text);
  } catch (error) {
    if (error instanceof Damaged || error instanceof SyntaxError) return null;
    throw error;
  }
  return view;
}
