// The opening's sentences for a reader's own objectives. Python writes those for the agreed ones,
// and `passes` and `precision` keep to its words, in mse/metrics/standing.py.

import { isSet, report } from "./data.js";
import { isRisk, needsASet, statistic } from "./objectives.js";
import {
  capitalised,
  count,
  limitInProse,
  limitInWords,
  listed,
  subject,
  when,
} from "./wording.js";

const MOST_NAMED = 5;

const names = (procedures) =>
  listed(
    procedures.map((one) => one.name),
    MOST_NAMED,
  );
const paragraph = (...sentences) => sentences.flat().filter(Boolean).join(" ");
export const place = (model) => (isSet(model) ? "on the weighted set" : `in ${model.name}`);

function clause(objective, limit) {
  const measure = statistic(objective.statistic);
  const what = subject({ ...measure, species: objective.species }) + when(objective.period);
  const where = needsASet([objective]) ? ", on the weighted set" : "";
  return `${what} of ${limit({ ...objective, measure })}${where}`;
}

export const objectivesInWords = (objectives) =>
  objectives.map((one) => clause(one, limitInWords)).join("; ") || "none";

export function demands(objectives) {
  if (!objectives.length) return "No objectives are set, so no procedure passes or fails.";
  const clauses = objectives.map((one) => clause(one, limitInProse));
  const items = clauses.map((one) => `\n- ${capitalised(one)}.`).join("");
  const limit = objectives.some((one) => isRisk(one.statistic))
    ? `\nThe limit of the spawning stock is ${report.limit}.`
    : "";
  return `To pass, a procedure must now have:${clauses.length > 1 ? items : ` ${clauses[0]}.`}${limit}`;
}

function places(judges) {
  const members = judges.filter((one) => !isSet(one.model)).length;
  const found = [
    members < judges.length && " on the weighted set",
    members > 1 && ` in ${members === 2 ? "both" : `all ${members}`} operating models`,
  ];
  return found.filter(Boolean).join(" and");
}

// Some procedures or, if they are too many to list, the fewer that are left.
function someOf(some, among) {
  const others = among.filter((one) => !some.includes(one));
  return some.length > Math.max(MOST_NAMED, others.length)
    ? `all but ${names(others)}`
    : names(some);
}

function robustness(standing) {
  const [passing, { tests }] = [standing.having("meets"), standing];
  const frail = passing.filter((one) => standing.testsFailed(one.number).length);
  const models = frail.length
    ? standing.testsFailed(...frail.map((one) => one.number))
    : tests.map((one) => one.model.name);
  const start = `In the robustness set (${listed(models, MOST_NAMED)}), which does not count,`;
  if (!passing.length || !tests.length) return "";
  if (frail.length === 1) return `${start} ${frail[0].name} fails.`;
  if (frail.length === passing.length) {
    return `${start} ${frail.length === 2 ? "both" : `all ${frail.length}`} of them fail.`;
  }
  if (frail.length) {
    return `${start} ${frail.length} of the ${passing.length} fail: ${someOf(frail, passing)}.`;
  }
  const who = passing.length > 1 ? "they pass" : `${passing[0].name} passes`;
  return (
    passing.every((one) => standing.of(one, tests).outcome === "meets") && `${start} ${who} too.`
  );
}

function whichPass(standing, own) {
  if (!own.some((one) => one.isAssessed)) {
    return "The objectives cannot be assessed: the results lack their variables.";
  }
  const [passing, undecided] = [standing.having("meets"), standing.having("not assessed")];
  const objectives = `the objectives${places(standing.counted)}`;
  const judged = own.length < report.procedures.length ? " judged" : "";
  const verb = passing.length === 1 ? "meets" : "meet";
  const areSeveral = standing.counted.length > 1;
  const failedIn = standing.counted
    .filter((one) => one.verdicts.get(own[0].number)?.outcome === "fails")
    .map((one) => place(one.model));
  const pooled = standing.counted.some((one) => isSet(one.model)) ? "on the weighted set or " : "";
  const [, text] = [
    [passing.length && own.length === 1, `${own[0].name} meets ${objectives}.`],
    [passing.length === own.length, `Every procedure${judged} meets ${objectives}.`],
    [
      passing.length,
      `${passing.length} of ${own.length} procedures ${verb} ${objectives}: ${someOf(passing, own)}.`,
    ],
    [undecided.length, `No procedure has yet been shown to meet ${objectives}.`],
    [
      areSeveral && own.length === 1,
      `${own[0].name} does not meet the objectives: it fails ${listed(failedIn, MOST_NAMED)}.`,
    ],
    [
      areSeveral,
      `None of the ${own.length} procedures${judged} meets the objectives: each fails ${pooled}in at least one operating model.`,
    ],
    [own.length === 1, `${own[0].name} does not meet ${objectives}.`],
    [true, `None of the ${own.length} procedures${judged} meets ${objectives}.`],
  ].find(([holds]) => holds);
  const never = `Not run or not assessed throughout, but never failing: ${names(undecided)}.`;
  return paragraph(text, undecided.length && never);
}

function closeCalls(standing) {
  const isAssessed = standing.procedures.some((one) => one.isAssessed);
  const close = standing.procedures.filter((one) => isAssessed && one.needed);
  const hopeful = close.filter((one) => one.needed < Infinity);
  return { close, hopeful, hopeless: close.filter((one) => one.needed === Infinity) };
}

export function passes(standing) {
  if (standing.lacksASet)
    return "The objectives cannot be assessed: no procedure ran on every member.";
  if (!standing.counted.length) return "No objectives apply.";
  const own = standing.procedures.filter((one) => one.isJudged);
  const untested = standing.having("no verdict");
  const yardsticks = standing.procedures.filter((one) => one.outcomes.includes("yardstick"));
  const { close, hopeful, hopeless } = closeCalls(standing);
  const few = Math.min(...close.flatMap((one) => one.tooFew));
  const which = (some) => (some.length <= 2 ? names(some) : `${some.length} procedures, marked ≈`);
  return paragraph(
    few < Infinity &&
      `${few === 1 ? "One replicate is" : `${count(few)} replicates are`} too few to show that the objectives are met, so this is a first look.`,
    own.length && whichPass(standing, own),
    robustness(standing),
    hopeful.length && `More replicates could change the verdict on ${which(hopeful)}.`,
    hopeless.length && `It is too close to call for ${which(hopeless)}.`,
    untested.length &&
      `There is no verdict on ${names(untested)}: most decisions failed, lacked data or set no limit.`,
    yardsticks.length && `Shown only for comparison: ${names(yardsticks)}.`,
  );
}

function whatWouldSettle(close) {
  const counts = close.map((one) => one.needed).sort((a, b) => a - b);
  if (close.length <= MOST_NAMED) {
    const each = [...new Set(counts)].map((needed, index) => {
      const would = index ? "would" : "replicates would probably";
      return `${count(needed)} ${would} settle ${names(close.filter((x) => x.needed === needed))}`;
    });
    return `About ${each.join("; ")}.`;
  }
  const [half, every] = [counts[(counts.length - 1) >> 1], counts.at(-1)];
  const some =
    half < every
      ? `${count(half)} would probably settle half of them, and ${count(every)} all`
      : `${count(every)} would probably settle all`;
  return `More would help with ${count(close.length)}: about ${some}.`;
}

// How to get so many replicates, and whether the parameter draws are enough for them.
function remedy(wanted) {
  const { replicates, draws, can_extend } = report.judging.runs;
  const most = Math.max(wanted, ...replicates);
  if (draws !== null && most > draws) {
    return `The fishery has only ${count(draws)} draws of its parameters, and more replicates do not shrink the error that comes from having so few. Repeat mse import or mse fit with a larger draws=, and run again${wanted ? ` with replicates=${most}` : ""}.`;
  }
  if (!wanted) return "";
  return can_extend
    ? `To extend the run, repeat its command with replicates=${most}.`
    : `Results from another version of mse cannot be extended, so run again with replicates=${most}.`;
}

export function precision(standing) {
  if (!standing.procedures.some((one) => one.isAssessed)) {
    return "There is no verdict for more simulated futures to change.";
  }
  const ends = [Math.min, Math.max].map((end) => end(...report.judging.runs.replicates));
  if (ends[0] === 1) {
    return `One simulated future cannot show how much is due to chance. ${remedy(1000)}`;
  }
  const futures = `${[...new Set(ends)].map(count).join(" to ")} simulated futures (replicates)`;
  const { close, hopeful, hopeless } = closeCalls(standing);
  if (!close.length) {
    return remedy(0)
      ? `With ${futures}, no verdict is too close to call. ${remedy(0)}`
      : `The ${futures} were enough: chance is unlikely to have decided any verdict.`;
  }
  const verdicts = close.length === 1 ? "one verdict is" : `${count(close.length)} verdicts are`;
  return paragraph(
    `With ${futures}, ${verdicts} too close to call.`,
    hopeful.length && whatWouldSettle(hopeful),
    hopeless.length &&
      `No practical number (up to ${count(report.judging.most_practical)}) is likely to settle ${names(hopeless)}, which ${hopeless.length === 1 ? "is" : "are"} too near the bound of an objective.`,
    remedy(Math.max(0, ...hopeful.map((one) => one.needed))),
  );
}
