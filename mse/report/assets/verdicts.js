// The tables of verdicts: across the operating models, and in the one that is chosen.

import { isSet, isTest, procedure, report, shares, yearsOf } from "./data.js";
import { button, caption, disc, element, notice, small } from "./dom.js";
import { chosen } from "./objectives.js";
import { NO_PROCEDURE } from "./selection.js";
import { choose, isPooled, judge, model, period, standing, state } from "./state.js";
import { headingOf, marked, procedures, table, UNJUDGED } from "./tables.js";
import { count, limitInWords, listed, relation, uncapitalised, when } from "./wording.js";

const ORDER = ["meets", "not assessed", "fails", "no verdict", "yardstick"];
const MOST_RIVALS = 6;

const nameOf = (number) => procedure(number).name;

export function verdicts() {
  const { counted, tests } = standing();
  const { demands, counts, criteria } = judge();
  const rank = (one) => 2 * ORDER.indexOf(one.outcome) + (one.rivals.length > 0);
  const rows = [...judge().verdicts.values()]
    .filter((one) => state.procedures.has(one.procedure))
    .map((one) => ({
      ...one,
      rivals: judge().dominatedBy(one.procedure),
      losses: judge().givesUp(one.procedure),
    }))
    .sort((a, b) => rank(a) - rank(b));
  if (!rows.length)
    return notice(state.passing ? "No procedure passes, so none is shown." : NO_PROCEDURE);
  const titles = [...new Set(criteria.map((one) => uncapitalised(one.measure.title)))];
  return [
    whatDoesNotFollow(),
    counted.length > 1 && [
      element("h3", {}, "Wherever the objectives count"),
      acrossModels("across_models", counted),
    ],
    report.models.length > 1 &&
      element("h3", {}, isPooled() ? "On the weighted set" : `In ${model().name}`),
    isPooled() && caption(`Weights: ${shares()}.`),
    demands.length > 0 &&
      !counts &&
      notice(
        isTest(model()) && "This model is in the robustness set. ",
        "These verdicts are shown for information, and do not count.",
      ),
    inOneModel(rows, demands),
    caption(
      "✓ meets the objective, and ✗ fails it. ≈ marks a close call, which more simulated futures ",
      `could reverse. The limit of the spawning stock is ${report.limit}. `,
      "A dominated procedure has a rival that is clearly better in one respect and no worse in any",
      titles.length ? ` (${listed(titles)}).` : ".",
    ),
    tests.length > 0 && [
      element("h3", {}, "In the robustness set, which does not count"),
      acrossModels("robustness_set", tests),
    ],
  ];
}

// Each objective has its own period and species, so the filters do not change the verdicts.
function whatDoesNotFollow() {
  const { objectives, species } = state;
  const { title, blanks } = period();
  const offer = (id, text, change) => [
    " ",
    button(id, text, () => choose({ objectives: objectives.map(change) })),
  ];
  const hasSpecies = (one) => chosen(one.statistic, species, judge().estimates.measures).length > 0;
  const isOtherPeriod = (one) => one.period !== state.period;
  const [ofPeriod, ofSpecies] = [
    // The first view says nothing, so long as some objective has its period.
    objectives.some(isOtherPeriod) &&
      (state.period !== report.risk.period || objectives.every(isOtherPeriod)),
    species !== "all" &&
      model().species.length > 1 &&
      objectives.some((one) => one.species !== species),
  ];
  return [
    ofPeriod &&
      notice(
        `The answer and these verdicts do not follow the period that you chose (${uncapitalised(title)}, ${blanks.years}). Each objective has its own years.`,
        offer("judge-period", "Judge on this period instead", (one) => ({
          ...one,
          period: state.period,
        })),
      ),
    ofSpecies &&
      notice(
        `The answer and these verdicts do not follow the species that you chose (${species}). Each objective has its own species.`,
        objectives.some((one) => hasSpecies(one) && one.species !== species) &&
          offer("judge-species", "Judge on this species instead", (one) =>
            hasSpecies(one) ? { ...one, species } : one,
          ),
      ),
  ];
}

function verdictCell({ outcome, close, checks, rivals }) {
  const more = rivals.length - MOST_RIVALS;
  return [
    (checks.length > 0 || outcome in UNJUDGED) && marked(outcome, close),
    rivals.length > 0 &&
      small(
        "dominated by ",
        rivals.slice(0, MOST_RIVALS).map(disc),
        more > 0 && ` and ${more} more`,
      ),
  ];
}

function lossesCell({ outcome, losses }) {
  if (!losses) return UNJUDGED[outcome] ?? "Not assessed: the results lack a criterion";
  const items = losses.map(({ what, period, against, best }) =>
    element(
      "li",
      {},
      element("b", {}, what),
      ` (${yearsOf(model(), period)}): ${against} `,
      disc(best),
    ),
  );
  return items.length ? element("ul", {}, items) : "Nothing that these replicates can show";
}

function inOneModel(rows, demands) {
  const checkColumn = (demand, index) => ({
    heading: [
      headingOf(demand.measure),
      small(limitInWords(demand)),
      small(yearsOf(model(), demand.period)),
    ],
    width: 112,
    cell: ({ checks: { [index]: check } }) => [
      marked(check.outcome, check.close, check.text),
      check.close &&
        small(
          check.needed < Infinity ? `needs ${count(check.needed)} futures` : "too near to settle",
        ),
    ],
  });
  const record = ({ procedure, outcome, close, checks, rivals, losses }) => {
    const verdict = {
      operating_model: model().name,
      procedure: nameOf(procedure),
      outcome,
      close,
      counts: judge().counts,
      dominated_by: rivals.map(nameOf).join("; "),
      gives_up: losses?.map(({ what, against }) => `${what}: ${against}`).join("; "),
    };
    const each = demands.map(({ measure, period, sign, bound }, index) => ({
      ...verdict,
      objective: measure.label + when(period),
      relation: relation(sign),
      bound,
      unit: measure.unit,
      value: checks[index].value,
      objective_outcome: checks[index].outcome,
      replicates_to_settle: checks[index].needed,
    }));
    return each.length ? each : verdict;
  };
  return table({
    name: "verdicts",
    title: "Verdicts",
    rows,
    columns: [
      procedures(),
      { heading: "Verdict", width: 100, cell: verdictCell },
      ...demands.map(checkColumn),
      {
        heading: ["What it gives up", small("against the best of those that fish")],
        width: 280,
        cell: lossesCell,
      },
    ],
    records: () => rows.flatMap(record),
  });
}

function acrossModels(name, judges) {
  const rowOf = (number) => {
    const own = standing().of(procedure(number), judges);
    const verdicts = judges.map((one) => [one.model.name, one.verdicts.get(number)]);
    const others = verdicts
      .filter(([, verdict]) => verdict?.outcome !== "meets")
      .map(([model, verdict]) => {
        if (verdict?.outcome !== "fails") return `${model} (${verdict?.outcome ?? "not run"})`;
        return verdict.close ? `${model} ≈` : model;
      });
    const failsAll =
      judges.length > 1 && verdicts.every(([, one]) => one?.outcome === "fails" && !one.close);
    const where = UNJUDGED[own.outcome] ?? (failsAll ? "All of them" : others.join(", "));
    return { ...own, procedure: number, where };
  };
  const rows = [...state.procedures]
    .map(rowOf)
    .sort(
      (a, b) =>
        ORDER.indexOf(a.outcome) - ORDER.indexOf(b.outcome) || b.met - a.met || a.number - b.number,
    );
  return table({
    name,
    title: "Verdicts across the operating models",
    rows,
    columns: [
      procedures(),
      {
        heading: [
          "Models in which it meets the objectives",
          judges.some((x) => isSet(x.model)) && small("with the weighted set as one"),
        ],
        width: 100,
        cell: (row) =>
          marked(
            row.outcome,
            row.needed > 0,
            row.isJudged ? `${row.met} of ${judges.length}` : row.outcome,
          ),
      },
      { heading: "Where it does not", width: 124, cell: (row) => row.where || "–" },
    ],
    records: () =>
      rows.map(({ name, outcome, needed, met, where }) => ({
        procedure: name,
        outcome,
        close: needed > 0,
        meets_in: met,
        of: judges.length,
        does_not_in: where,
      })),
  });
}
