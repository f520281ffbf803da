// Which procedures pass, over all the operating models that count, as in mse/metrics/standing.py.

import { isSet, isTest, report } from "./data.js";
import { Judge } from "./judge.js";
import { needsASet } from "./objectives.js";

// One clear failure settles a procedure's standing.
function replicatesNeeded(verdicts) {
  const checks = verdicts.flatMap((one) => one.checks);
  const failed = checks.filter((one) => one.outcome === "fails").map((one) => one.needed);
  return failed.length ? Math.min(...failed) : Math.max(0, ...checks.map((one) => one.needed));
}

class Standing {
  constructor(objectives) {
    this.judges = report.models.map((model) => new Judge(model, objectives));
    this.lacksASet = needsASet(objectives) && !report.models.some(isSet);
    this.counted = this.judges
      .filter((one) => one.counts && one.demands.length)
      .sort((a, b) => isSet(b.model) - isSet(a.model));
    this.tests = this.judges.filter((one) => isTest(one.model) && one.demands.length);
    this.procedures = report.procedures.map((one) =>
      this.of(one, this.lacksASet ? [] : this.counted),
    );
  }

  // A procedure's standing over some of the judges.
  of({ number, name }, judges) {
    const verdicts = judges.flatMap((judge) => judge.verdicts.get(number) ?? []);
    const outcomes = verdicts.map((one) => one.outcome);
    const met = outcomes.filter((one) => one === "meets").length;
    const outcome =
      ["no verdict", "yardstick", "fails"].find((one) => outcomes.includes(one)) ??
      (met > 0 && met === judges.length ? "meets" : "not assessed");
    const isJudged = !["no verdict", "yardstick"].includes(outcome);
    const needed = isJudged ? replicatesNeeded(verdicts) : 0;
    const isAssessed = isJudged && outcomes.some((one) => one !== "not assessed");
    const tooFew = verdicts.flatMap((one) => one.checks.map((x) => x.tooFew)).filter(Boolean);
    return { number, name, outcome, outcomes, met, isJudged, isAssessed, needed, tooFew };
  }

  // The models of the robustness set in which any of these procedures fails.
  testsFailed(...numbers) {
    return this.tests
      .filter((test) => numbers.some((one) => test.verdicts.get(one)?.outcome === "fails"))
      .map((test) => test.model.name);
  }

  having(outcome) {
    return this.procedures.filter((one) => one.outcome === outcome);
  }
}

const known = new WeakMap();

export function standingUnder(objectives) {
  if (!known.has(objectives)) known.set(objectives, new Standing(objectives));
  return known.get(objectives);
}
