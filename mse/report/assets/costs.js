// What passing costs under a reader's own objectives, in the words of mse/report/costs.py.

import { isSet, procedure, report, yearsOf } from "./data.js";
import { chosen, isRisk } from "./objectives.js";
import { place } from "./sentences.js";
import {
  capitalised,
  inProse,
  isProbability,
  limitInProse,
  listed,
  rounded,
  subject,
  when,
} from "./wording.js";

const [MOST_MEASURES, MOST_MISSES, MOST_NAMED, MOST_PLACES] = [4, 3, 3, 5];

const name = (number) => procedure(number).name;

const years = (model, period) => yearsOf(model, period).replace("–", " to ");

function cost(standing, judge, measure, candidates) {
  const where = { measure, period: "all" };
  const value = (one) => judge.value(one, where);
  const order = judge.fishing
    .filter((one) => !Number.isNaN(value(one)))
    .sort((a, b) => measure.sign * (value(b) - value(a)));
  const own = order.filter((one) => candidates.includes(one));
  if (!own.length) return "";
  const [[best], [leader, ...others]] = [order, own];
  const yearly = measure.caption.startsWith("Mean annual") ? " a year" : "";
  const amount = (one) => inProse(measure, judge.shown(one, where));
  const isLevel = (one) => judge.tied(leader, one, where) || amount(one) === amount(leader);
  const [level, behind] = [others.filter(isLevel), others.filter((one) => !isLevel(one))];
  const isTrueOfAll = own.length === order.length || (leader === best && behind.length === 1);
  let text = others.length && !isTrueOfAll ? "of those that pass, " : "";
  if (!others.length) {
    text += `${amount(leader)}${yearly} with ${name(leader)}`;
  } else if (amount(own.at(-1)) === amount(leader)) {
    text += `${amount(leader)}${yearly} with each`;
  } else if (!behind.length) {
    const [low, high] = [leader, own.at(-1)].sort((a, b) => value(a) - value(b));
    text += `from ${amount(low)} with ${name(low)} to ${amount(high)}${yearly} with ${name(high)}`;
    text += "; these replicates cannot tell them apart";
  } else {
    text += `${measure.sign > 0 ? "highest" : "lowest"} with ${name(leader)}, `;
    text += amount(leader) + yearly;
    if (level.length) {
      text += ` (these replicates cannot tell it from ${listed(level.map(name), MOST_NAMED)})`;
    }
    const last = behind.at(-1);
    if (measure.sign > 0 && !isProbability(measure)) {
      const lost = value(leader) - value(last);
      text += `; ${name(last)} gives up ${behind.length > 1 ? "the most, " : ""}`;
      text += inProse(measure, rounded(lost));
      if (lost < 0.99 * value(leader)) text += ` (${rounded((100 * lost) / value(leader), 2)}%)`;
    } else {
      text += `; ${name(last)} has ${amount(last)}`;
    }
  }
  if (amount(best) !== amount(leader)) {
    text += `. ${name(best)}, which does not pass, has ${amount(best)}`;
    if (isLevel(best)) text += ", a difference that could be chance";
  }
  const tests = standing.testsFailed(leader);
  if (behind.length && standing.counted.length && tests.length) {
    text += `. ${name(leader)} fails the test of robustness in ${listed(tests, MOST_NAMED)}`;
  }
  return `- ${capitalised(subject(measure))}: ${text}.`;
}

function missInWords({ model, demand, check, gap }) {
  const { measure, period } = demand;
  const where = `${when(period)} (${years(model, period)})${report.models.length > 1 ? ` ${place(model)}` : ""}`;
  const ofChance = gap < 0.001 ? rounded(100 * gap, 1) : `${+(100 * gap).toFixed(1)}`;
  const points = isProbability(measure) ? ofChance : rounded(100 * gap);
  const by = measure.is_percent
    ? `${points} percentage point${points === "1" ? "" : "s"}`
    : inProse(measure, rounded(gap));
  return `its ${subject(measure)}${where} is ${inProse(measure, check.text)}, which misses the objective of ${limitInProse(demand)} by ${by}`;
}

// The procedure that passes in most models, then that misses fewest objectives, and then whose
// worst miss, as a share of the bound, is smallest.
function nearest(standing, start) {
  const missesOf = ({ number }) =>
    standing.counted
      .flatMap(({ model, demands, verdicts }) =>
        (verdicts.get(number)?.checks ?? []).flatMap((check, index) => {
          const demand = demands[index];
          const gap = Math.abs(check.value - demand.bound);
          const share = gap / (Math.abs(demand.bound) || 1);
          return check.outcome === "fails" ? { number, model, demand, check, gap, share } : [];
        }),
      )
      .sort((a, b) => b.share - a.share);
  const failing = standing.having("fails").map(missesOf);
  const passes = ([{ number }]) =>
    standing.counted
      .filter((one) => one.verdicts.get(number)?.outcome === "meets")
      .map((one) => place(one.model));
  const [misses] = failing.sort(
    (a, b) => passes(b).length - passes(a).length || a.length - b.length || a[0].share - b[0].share,
  );
  if (!misses) return "";
  const verb = failing.length > 1 ? "comes nearest" : "falls short";
  const more = misses.length - MOST_MISSES;
  const rest = more > 0 ? ` It has ${more} more miss${more > 1 ? "es" : ""}, no larger.` : "";
  const where = passes(misses).length ? ` It passes ${listed(passes(misses), MOST_PLACES)}.` : "";
  const worst = misses.slice(0, MOST_MISSES).map(missInWords).join("; ");
  return `${start}${name(misses[0].number)} ${verb}: ${worst}.${rest}${where}`;
}

function lines(standing) {
  const judge = standing.counted[0] ?? standing.judges[0];
  const passing = standing.having("meets").map((one) => one.number);
  const candidates = judge.fishing.filter((x) => passing.includes(x) || !standing.counted.length);
  if (!candidates.length) {
    return passing.length
      ? ["Only by catching nothing does a procedure pass.", nearest(standing, "Of the others, ")]
      : [nearest(standing, "")];
  }
  const items = judge.criteriaNames
    .filter((one) => !isRisk(one))
    .flatMap((one) => chosen(one, null, judge.estimates.measures))
    .slice(0, MOST_MEASURES)
    .map((measure) => cost(standing, judge, measure, candidates));
  const where = isSet(judge.model) ? "the weighted set" : `the model ${judge.model.name}`;
  const scope = years(judge.model, "all") + (report.models.length > 1 ? `, in ${where}` : "");
  return [items.some(Boolean) && `These figures are for ${scope}.`, ...items];
}

export const costs = (standing) =>
  [...lines(standing), ...report.judging.missing_money].filter(Boolean).join("\n");
