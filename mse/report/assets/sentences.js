// The opening's sentences for a reader's own objectives. Python writes those for the agreed ones,
// and `passes` and `precision` keep to its words.

import { isSet, isTest, procedure, report } from "./data.js";
import { isRisk, needsASet, statistic } from "./objectives.js";
import { count, limitInWords, listed, uncapitalised, when } from "./wording.js";

const MOST_NAMED = 5;
const MOST_COSTS = 4;

const names = (procedures) =>
  listed(
    procedures.map((one) => one.name),
    MOST_NAMED,
  );
const paragraph = (...sentences) => sentences.flat().filter(Boolean).join(" ");
const place = (model) => (isSet(model) ? "on the weighted set" : `in ${model.name}`);
const subject = ({ title, species }) =>
  uncapitalised(title) + ((species ?? "all") === "all" ? "" : ` for ${species}`);

export function objectivesInWords(objectives) {
  const clauses = objectives.map((one) => {
    const measure = statistic(one.statistic);
    const what = subject({ title: measure.title, species: one.species }) + when(one.period);
    const where = needsASet([one]) ? ", on the weighted set" : "";
    return `${what} of ${limitInWords({ ...one, measure })}${where}`;
  });
  return clauses.join("; ") || "none";
}

export function demands(objectives) {
  if (!objectives.length) return "No objectives are set, so no procedure passes or fails.";
  return paragraph(
    `To pass, a procedure must now have: ${objectivesInWords(objectives)}.`,
    objectives.some((one) => isRisk(one.statistic)) &&
      `The limit of the spawning stock is ${report.limit}.`,
  );
}

function places(judges) {
  const members = judges.filter((one) => !isSet(one.model)).length;
  const found = [
    members < judges.length && " on the weighted set",
    members > 1 && ` in ${members === 2 ? "both" : `all ${members}`} operating models`,
  ];
  return found.filter(Boolean).join(" and");
}

function whichPass(standing, own) {
  if (!own.some((one) => one.isAssessed)) {
    return "The objectives cannot be assessed: the results lack their variables.";
  }
  const [passing, undecided] = [standing.having("meets"), standing.having("not assessed")];
  const objectives = `the objectives${places(standing.counted)}`;
  const judged = own.length < report.procedures.length ? " judged" : "";
  const verb = passing.length === 1 ? "meets" : "meet";
  const [, text] = [
    [passing.length && own.length === 1, `${own[0].name} meets ${objectives}.`],
    [passing.length === own.length, `Every procedure${judged} meets ${objectives}.`],
    [
      passing.length,
      `${passing.length} of ${own.length} procedures ${verb} ${objectives}: ${names(passing)}.`,
    ],
    [undecided.length, `No procedure has yet been shown to meet ${objectives}.`],
    [own.length === 1, `${own[0].name} does not meet ${objectives}.`],
    [true, `None of the ${own.length} procedures${judged} meets ${objectives}.`],
  ].find(([holds]) => holds);
  const never = `Not run or not assessed throughout, but never failing: ${names(undecided)}.`;
  return paragraph(text, undecided.length && never);
}

export function passes(standing) {
  if (standing.lacksASet)
    return "The objectives cannot be assessed: no procedure ran on every member.";
  if (!standing.counted.length) return "No objectives apply.";
  const own = standing.procedures.filter((one) => one.isJudged);
  const untested = standing.having("no verdict");
  const yardsticks = standing.procedures.filter((one) => one.outcomes.includes("yardstick"));
  return paragraph(
    own.length && whichPass(standing, own),
    untested.length &&
      `There is no verdict on ${names(untested)}: most decisions failed, lacked data or set no limit.`,
    yardsticks.length && `Shown only for comparison: ${names(yardsticks)}.`,
  );
}

function whatWouldSettle(close) {
  const [first, ...others] = close;
  if (close.length <= MOST_NAMED) {
    const each = others.map((one) => `${count(one.needed)} would settle ${one.name}`);
    each.unshift(`${count(first.needed)} replicates would probably settle ${first.name}`);
    return `About ${each.length === 2 ? each.join(", and ") : listed(each)}.`;
  }
  const [half, every] = [close[(close.length - 1) >> 1].needed, close.at(-1).needed];
  const some =
    half < every
      ? `${count(half)} would probably settle half of them, and ${count(every)} all`
      : `${count(every)} would probably settle all`;
  return `More would help with ${count(close.length)}: about ${some}.`;
}

export function precision(standing) {
  if (!standing.procedures.some((one) => one.isAssessed)) {
    return "There is no verdict for more simulated futures to change.";
  }
  const jobs = report.models.flatMap((model) => (isTest(model) ? [] : (model.jobs ?? [])));
  const [fewest, most] = [Math.min, Math.max].map((end) => end(...jobs.map((x) => x.replicates)));
  if (fewest === 1) {
    return `One simulated future cannot show how much is due to chance. Repeat the run's command with replicates=${Math.max(1000, most)}.`;
  }
  const futures = `${[...new Set([fewest, most])].map(count).join(" to ")} simulated futures (replicates)`;
  const close = standing.procedures.filter((one) => one.needed);
  if (!close.length)
    return `The ${futures} were enough: chance is unlikely to have decided any verdict.`;
  const hopeless = close.filter((one) => one.needed === Infinity);
  const hopeful = close.filter((one) => one.needed < Infinity).sort((a, b) => a.needed - b.needed);
  const verdicts = close.length === 1 ? "one verdict is" : `${count(close.length)} verdicts are`;
  return paragraph(
    `With ${futures}, ${verdicts} too close to call.`,
    hopeful.length && [
      whatWouldSettle(hopeful),
      `To extend the run, repeat its command with replicates=${Math.max(hopeful.at(-1).needed, most)}.`,
    ],
    hopeless.length &&
      `No practical number (up to ${count(report.judging.most_practical)}) would settle ${names(hopeless)}, which ${hopeless.length === 1 ? "is" : "are"} too near the bound of an objective.`,
  );
}

function cost(judge, criterion, passing) {
  const [leader, best] = [passing, judge.fishing].map((own) => judge.best(own, criterion));
  if (!leader) return "";
  const { measure } = criterion;
  const isChange = measure.name.endsWith("_variation") && measure.unit === "ratio";
  const unit = measure.suffix + (measure.caption.startsWith("Mean annual") ? " a year" : "");
  const amount = (one) =>
    isChange
      ? `${+(100 * judge.value(one, criterion)).toPrecision(3)}%`
      : judge.shown(one, criterion) + unit;
  const most = `${criterion.sign > 0 ? "highest" : "lowest"} ${subject(measure)}`;
  const name = procedure(leader).name;
  if (judge.value(leader, criterion) === judge.value(best, criterion)) {
    return `${name} passes and has the ${most}, ${amount(leader)}.`;
  }
  const theirs = judge.tied(leader, best, criterion) ? "much the same" : amount(best);
  return `Of those that pass, ${name} has the ${most}, ${amount(leader)}. Under ${procedure(best).name}, which does not pass, it is ${theirs}.`;
}

// The procedure whose worst miss, as a share of the bound, is smallest.
function nearest(standing) {
  const worstMiss = ({ number, name }) => {
    const misses = standing.counted.flatMap(({ model, demands, verdicts }) =>
      (verdicts.get(number)?.checks ?? []).flatMap((check, index) => {
        const demand = demands[index];
        const share = Math.abs(check.value - demand.bound) / (Math.abs(demand.bound) || 1);
        return check.outcome === "fails" ? { name, model, demand, check, share } : [];
      }),
    );
    return misses.sort((a, b) => b.share - a.share)[0];
  };
  const [miss] = standing
    .having("fails")
    .map(worstMiss)
    .sort((a, b) => a.share - b.share);
  if (!miss) return "";
  const { measure, period } = miss.demand;
  const where = when(period) + (report.models.length > 1 ? ` ${place(miss.model)}` : "");
  return `The nearest miss is ${miss.name}: its ${subject(measure)}${where} is ${miss.check.text}${measure.suffix}, against an objective of ${limitInWords(miss.demand)}.`;
}

export function costs(standing) {
  const [judge] = standing.counted;
  const passing = standing.having("meets").map((one) => one.number);
  const fishing = passing.filter((one) => judge.fishing.includes(one));
  if (!fishing.length) {
    return paragraph(
      passing.length && "Only by catching nothing does a procedure pass.",
      nearest(standing),
    );
  }
  const wanted = judge.criteria.filter(
    ({ measure, period }) =>
      period === "all" && judge.criteriaNames.includes(measure.name) && !isRisk(measure.name),
  );
  const sentences = wanted.slice(0, MOST_COSTS).map((one) => cost(judge, one, fishing));
  const where = `These figures are ${place(judge.model)}.`;
  return paragraph(sentences.some(Boolean) && report.models.length > 1 && where, sentences);
}
