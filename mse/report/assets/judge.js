// The verdicts in one operating model, as in mse/metrics/verdicts.py. The browser tests hold the
// two to the same answers.

import { estimatesIn } from "./data.js";
import { cannotShow, replicatesToSettle } from "./monte_carlo.js";
import { chosen, criteriaIn, demandsIn } from "./objectives.js";
import { apart, beside, count, isProbability, when } from "./wording.js";

const isSame = (one, other) => one.measure === other.measure && one.period === other.period;

export class Judge {
  constructor(model, objectives) {
    this.model = model;
    this.estimates = estimatesIn(model);
    Object.assign(this, demandsIn(model, objectives, this.estimates.measures));
    this.criteriaNames = criteriaIn(model, objectives);
    this.unjudged = new Map(model.unjudged);
    this.verdicts = new Map(this.estimates.procedures.map((one) => [one, this.verdict(one)]));
    const judged = this.estimates.procedures.filter((one) => !this.unjudged.has(one));
    const total = { measure: chosen("catch", "all", this.estimates.measures)[0], period: "all" };
    this.fishing = judged.filter((one) => !total.measure || this.value(one, total) !== 0);
    this.criteria = this.findCriteria();
    const has = (one, name) => this.estimates.statistics.get(one).has(name);
    this.ranked = judged.filter((one) => this.criteriaNames.every((name) => has(one, name)));
    this.rivals = new Map();
  }

  findCriteria() {
    const criteria = this.criteriaNames
      .flatMap((name) => chosen(name, null, this.estimates.measures))
      .map((measure) => ({ measure, period: "all", sign: measure.sign }));
    for (const one of this.demands) {
      // A cap does not make less catch better.
      const better = one.measure.sign || one.sign;
      if (this.demands.every((x) => !isSame(x, one) || x.sign === better)) criteria.push(one);
    }
    return criteria.filter((one, index) => criteria.findIndex((x) => isSame(x, one)) === index);
  }

  row(procedure, { measure, period }) {
    return this.estimates.row(procedure, measure.number, period);
  }

  value(procedure, where) {
    return this.row(procedure, where)?.value ?? NaN;
  }

  tied(one, other, where) {
    return this.row(one, where).ties[other - 1] === "1";
  }

  shown(procedure, where) {
    const bounds = this.demands.filter((x) => isSame(x, where)).map((x) => x.bound);
    return beside(where.measure, this.row(procedure, where), bounds);
  }

  check(procedure, demand) {
    const { measure, sign, bound } = demand;
    const value = this.value(procedure, demand);
    if (Number.isNaN(value)) return { outcome: "not assessed", close: false, needed: 0, text: "–" };
    // A mean of zeros and ones is rounded, and must not fail a bound that it equals.
    const outcome = sign * (value - bound) >= -1e-12 * Math.abs(bound) ? "meets" : "fails";
    const row = this.row(procedure, demand);
    const needed = replicatesToSettle(row, bound, isProbability(measure));
    const isFew = needed > 0 && cannotShow(row.replicates, demand, isProbability(measure));
    const [text, tooFew] = [this.shown(procedure, demand), isFew ? row.replicates : 0];
    return { outcome, close: needed > 0, needed, value, text, tooFew };
  }

  verdict(procedure) {
    const checks = this.demands.map((demand) => this.check(procedure, demand));
    const failed = checks.filter((one) => one.outcome === "fails");
    if (this.unjudged.has(procedure)) {
      const unjudged = { outcome: this.unjudged.get(procedure), close: false, needed: 0 };
      return { ...unjudged, procedure, checks: checks.map((one) => ({ ...one, ...unjudged })) };
    }
    if (failed.length) {
      return { procedure, checks, outcome: "fails", close: failed.every((one) => one.close) };
    }
    const meets = checks.length > 0 && checks.every((one) => one.outcome === "meets");
    const close = checks.some((one) => one.close);
    return { procedure, checks, outcome: meets ? "meets" : "not assessed", close };
  }

  // Whether one is no worse on any criterion, and better beyond chance on some.
  dominates(one, other) {
    let clearly = false;
    for (const criterion of this.criteria) {
      const [own, theirs] = [this.value(one, criterion), this.value(other, criterion)];
      if (Number.isNaN(own) && Number.isNaN(theirs)) continue;
      if (!(criterion.sign * (own - theirs) >= -1e-9 * Math.abs(own))) return false;
      clearly ||= !this.tied(one, other, criterion);
    }
    return clearly;
  }

  dominatedBy(procedure) {
    if (!this.rivals.has(procedure)) {
      const meets = (one) => this.verdicts.get(one).outcome === "meets";
      const rivals = this.ranked.includes(procedure) ? this.ranked : [];
      const able = meets(procedure) ? rivals.filter(meets) : rivals;
      this.rivals.set(
        procedure,
        able.filter((one) => this.dominates(one, procedure)),
      );
    }
    return this.rivals.get(procedure);
  }

  // The first of these that does best on a criterion, if any has a value.
  best(procedures, criterion) {
    const score = (one) => criterion.sign * this.value(one, criterion);
    const known = procedures.filter((one) => !Number.isNaN(score(one)));
    return known.reduce((best, one) => (score(one) > score(best) ? one : best), known[0]);
  }

  // Where a procedure is behind the best of those that fish, beyond chance. Null if it is not ranked.
  givesUp(procedure) {
    if (!this.ranked.includes(procedure)) return null;
    const rivals = new Set(this.ranked);
    const fishing = this.fishing.filter((one) => rivals.has(one));
    return this.criteria.flatMap((criterion) => {
      const best = this.best(fishing, criterion);
      const lead =
        criterion.sign * (this.value(best, criterion) - this.value(procedure, criterion));
      if (!(lead > 0) || this.tied(procedure, best, criterion)) return [];
      const { measure, period } = criterion;
      const against = this.against([procedure, best], criterion);
      return [{ what: measure.label + when(period), period, against, best }];
    });
  }

  // Two procedures' values, written so that a reader can see which is the greater.
  against(both, where) {
    const { measure } = where;
    const texts = both.map((one) => {
      const { value, replicates } = this.row(one, where);
      const isSure = isProbability(measure) && Math.min(value, 1 - value) < 1e-12;
      if (!isSure) return this.shown(one, where);
      return `${value < 0.5 ? "none in" : "all of"} ${count(Math.round(replicates))}`;
    });
    const values = both.map((one) => this.value(one, where));
    return (texts[0] === texts[1] ? apart(measure, values) : texts)
      .map((one) => one + measure.suffix)
      .join(" against ");
  }
}
