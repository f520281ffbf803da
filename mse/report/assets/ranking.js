// The procedures in the order of a score that the reader weights.

import { MOST_WEIGHT } from "./address.js";
import { distinct, procedure, report } from "./data.js";
import { byId, caption, element, fill, notice, small } from "./dom.js";
import { chosen, statistic } from "./objectives.js";
import { choose, judge, model, period, standing, state } from "./state.js";
import { marked, procedures, table } from "./tables.js";
import { listed, uncapitalised } from "./wording.js";

const sum = (numbers) => numbers.reduce((total, one) => total + one, 0);

// The chosen species' measure, or else the total, or else every species'.
function measuresOf(name) {
  const { measures } = judge().estimates;
  const own = chosen(name, state.species, measures);
  return own.length ? own : chosen(name, null, measures);
}

// Each procedure's points on a statistic, from 0 for the worst to 100 for the best.
function pointsOn(name, judged) {
  const scales = measuresOf(name).map((measure) => {
    const where = { measure, period: state.period, sign: measure.sign };
    const best = judge().best(judged, where);
    const worst = judge().best(judged, { ...where, sign: -measure.sign });
    const value = (one) => judge().value(one, where);
    const isKnown = (one) => !Number.isNaN(value(one));
    // Stretching what is only noise over a hundred points would rank by chance.
    const isLevel = judged.filter(isKnown).every((one) => judge().tied(one, best, where));
    return (one) =>
      isLevel && isKnown(one)
        ? 100
        : 100 * Math.abs((value(one) - value(worst)) / (value(best) - value(worst)));
  });
  return (one) => sum(scales.map((scale) => scale(one))) / scales.length;
}

function ranked(weights) {
  const judged = judge().estimates.procedures.filter((one) => !judge().unjudged.has(one));
  const scales = weights.map(([name]) => pointsOn(name, judged));
  const rows = judged
    .map((number) => {
      const points = scales.map((scale) => scale(number));
      const score = sum(points.map((x, i) => x * weights[i][1])) / sum(weights.map(([, x]) => x));
      return { ...standing().procedures[number - 1], procedure: number, points, score };
    })
    .filter((one) => !Number.isNaN(one.score))
    .sort((a, b) => b.score - a.score);
  return rows.map((row) => ({
    ...row,
    rank: 1 + rows.findIndex((x) => x.score.toFixed(0) === row.score.toFixed(0)),
  }));
}

function ranking() {
  const weights = [...state.weights].filter(([name]) => measuresOf(name).length);
  if (!weights.length) return caption("Give something a weight to see the ranking.");
  const every = ranked(weights);
  const rows = every.filter((one) => state.procedures.has(one.procedure));
  const left = [...state.procedures].filter((one) => !every.some((x) => x.procedure === one));
  const titleOf = (name) => statistic(name).title;
  const bar = (score) => element("span", { class: "bar", style: `width: ${score}%` });
  const verdict = ({ outcome, needed }) =>
    standing().counted.length > 0 &&
    small(marked(outcome, needed > 0, { meets: "passes", fails: "fails the objectives" }[outcome]));
  const species = state.species === "all" ? "" : `, for ${state.species}`;
  return [
    rows.length > 0 &&
      table({
        name: "ranking",
        title: "Ranking",
        rows,
        columns: [
          procedures(verdict),
          { heading: "Rank", width: 56, isNumber: true, cell: (row) => row.rank },
          {
            heading: ["Score", small("out of 100")],
            width: 150,
            cell: (row) => [element("b", {}, row.score.toFixed(0)), bar(row.score)],
          },
          ...weights.map(([name, weight], index) => ({
            heading: [titleOf(name), small(`points, with weight ${weight}`)],
            width: 104,
            isNumber: true,
            cell: (row) => row.points[index].toFixed(0),
          })),
        ],
        records: () =>
          rows.map((row) => ({
            weights: `NOT AGREED: ${weights.map(([name, weight]) => `${titleOf(name)} ${weight}`).join("; ")}`,
            operating_model: model().name,
            species: state.species,
            period: state.period,
            procedure: row.name,
            outcome: row.outcome,
            rank: row.rank,
            score: row.score,
            ...Object.fromEntries(
              weights.map(([name], index) => [`points_${name}`, row.points[index]]),
            ),
          })),
      }),
    left.length > 0 &&
      notice(
        `Not ranked, for want of a verdict or of a value: ${listed(left.map((one) => procedure(one).name))}.`,
      ),
    caption(
      "On each statistic the worst procedure gets 0 points and the best 100, with the others in ",
      "proportion, and the score is the weighted mean of those points. ",
      `The weights are a reader's own: ${listed(
        weights.map(([name, weight]) => `${weight} on ${uncapitalised(titleOf(name))}`),
        Infinity,
      )}. `,
      `The results are those of ${model().name} over ${period().blanks.years}${species}. `,
      "Where these replicates cannot tell the procedures apart, all get 100. ",
      "Scores that round to the same number share a rank. ",
      "A statistic that has no total gets ",
      "the mean of its species' points. A high score does not make up for failing an objective.",
    ),
  ];
}

function slider(name) {
  const { title, blanks } = statistic(name);
  const move =
    (isPassing) =>
    ({ target }) => {
      const weights = new Map(state.weights).set(name, target.valueAsNumber);
      choose({ weights: new Map([...weights].filter(([, weight]) => weight)) }, isPassing);
    };
  const input = element("input", {
    type: "range",
    id: `weight-${name}`,
    min: 0,
    max: MOST_WEIGHT,
    oninput: move(true),
    onchange: move(false),
  });
  return element(
    "label",
    {},
    element("span", {}, title, small(blanks.better)),
    input,
    element("b", { "aria-hidden": "true" }),
  );
}

let built;

export function drawRanking() {
  const offered = (x) =>
    x.main ||
    state.everything ||
    state.weights.has(x.name) ||
    document.activeElement.id === `weight-${x.name}`;
  const names = distinct(
    judge().estimates.measures.filter((x) => x.sign && offered(x)),
    "name",
  );
  if (`${names}` !== built) fill(byId("weights"), names.map(slider));
  built = `${names}`;
  for (const name of names) {
    const input = byId(`weight-${name}`);
    input.value = input.nextSibling.textContent = state.weights.get(name) ?? 0;
  }
  byId("ranking").hidden = report.procedures.length < 2 || !names.length;
  byId("ranking").classList.toggle("control", !state.weights.size);
  fill(byId("ranking").querySelector(".body"), ranking());
}
