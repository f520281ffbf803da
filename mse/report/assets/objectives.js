// Which objectives apply in an operating model, as in mse/metrics/objectives.py.
// An objective here is one bound: { statistic, sign, bound, period, over, species }.

import { isMember, isSet, report } from "./data.js";

const { judging } = report;
const commonNames = new Map(judging.common_names);

export const AGREED = judging.objectives;
export const isRisk = (name) => judging.risks.includes(name);

// A species as the weighted set names it.
export const commonName = (species) => commonNames.get(species) ?? species;

// A statistic's measure for any species. The results may lack one that an agreed objective bounds.
export const statistic = (name) => judging.statistics.find((one) => one.name === name);

export const needsASet = (objectives) =>
  report.models.filter(isMember).length > 1 && objectives.some((one) => one.over === "weighted");

// A statistic's measures for a species. With none named, the total, or else every species'.
export function chosen(name, species, present) {
  const own = present.filter((one) => one.name === name);
  const wanted = own.filter((one) => one.species === (species ?? "all"));
  return wanted.length || species !== null ? wanted : own;
}

// The bounds on a model's measures. Where no objective counts, it is judged on them all.
export function demandsIn(model, objectives, present) {
  const weighted = needsASet(objectives) ? objectives.filter((x) => x.over === "weighted") : [];
  const each = isMember(model) ? objectives.filter((x) => !weighted.includes(x)) : [];
  const own = isSet(model) ? weighted : each;
  const demands = (own.length ? own : objectives).flatMap((one) => {
    const species = isSet(model) ? commonName(one.species) : one.species;
    if (![null, "all", ...model.species].includes(species)) return []; // for another fishery
    const measures = chosen(one.statistic, species, present);
    if (!measures.length) {
      const lacking = statistic(one.statistic);
      const label = lacking.title + ((species ?? "all") === "all" ? "" : `, ${species}`);
      measures.push({ ...lacking, number: -1, label });
    }
    return measures.map((measure) => ({ ...one, measure }));
  });
  return { demands, counts: own.length > 0 };
}

// The default criteria leave risk to the objectives, if those bound another.
export function criteriaIn(model, objectives) {
  const risks = objectives.filter((one) => isRisk(one.statistic));
  const isJudged =
    !risks.length || risks.some((x) => x.statistic === "risk_3" && x.period === "all");
  return model.criteria.filter((name) => name !== "risk_3" || isJudged || judging.own_criteria);
}
