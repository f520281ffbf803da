// The controls with which a reader moves, adds and drops objectives.

import { MOST_OBJECTIVES } from "./address.js";
import { distinct, estimatesIn, isSet, report } from "./data.js";
import { button, byId, element, fill, offer, small } from "./dom.js";
import { chosen, statistic } from "./objectives.js";
import { choose, model, state } from "./state.js";
import { isProbability, relation } from "./wording.js";

const measures = [...new Set(report.models.flatMap((one) => estimatesIn(one).measures))];

// A probability or a yearly change is typed as a percentage.
const scaleOf = (objective) => (statistic(objective.statistic).is_percent ? 100 : 1);
const isChance = (objective) => isProbability(statistic(objective.statistic));
const tidy = (number) => +number.toPrecision(14);

function valuesOf({ statistic: name, species, period }) {
  const values = report.models
    .map(estimatesIn)
    .flatMap((own) =>
      chosen(name, species, own.measures).flatMap((measure) =>
        own.procedures.map((one) => own.row(one, measure.number, period)?.value),
      ),
    );
  return values.filter(Number.isFinite).sort((a, b) => a - b);
}

// A slider spans the results and the bound, in a hundred steps or more.
function spanOf(objective) {
  if (isChance(objective)) return { min: 0, max: 100, step: 0.5 };
  const ends = [0, objective.bound, ...valuesOf(objective)].map((x) => x * scaleOf(objective));
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const step = tidy(10 ** Math.floor(Math.log10((high - low || 1) / 100)));
  const rounded = (end, round) => tidy(round((1.1 * end) / step) * step);
  return { min: rounded(low, Math.floor), max: rounded(high || 1, Math.ceil), step };
}

function change(index, changed, isPassing) {
  const objectives = state.objectives.map((x, i) => (i === index ? { ...x, ...changed } : x));
  choose({ objectives }, isPassing);
}

// `options` are pairs of a value and its words. A menu that offers no choice is left out.
function menu(index, key, label, options) {
  const now = state.objectives[index][key];
  const every = options.some(([value]) => value === now) ? options : [...options, [now, now]];
  const node = element("select", {
    id: `objective-${index}-${key}`,
    onchange: () => change(index, { [key]: every[node.selectedIndex][0] }),
  });
  offer(
    node,
    every.map(([value, text]) => [`${value}`, text]),
    `${now}`,
  );
  return every.length > 1 && element("label", {}, small(label), node);
}

function boundControls(objective, index) {
  const { title, suffix } = statistic(objective.statistic);
  const scale = scaleOf(objective);
  const ends = isChance(objective) ? { min: 0, max: 100 } : {};
  const move =
    (isPassing) =>
    ({ target }) => {
      if (target.validity.valid)
        return change(index, { bound: tidy(target.valueAsNumber / scale) }, isPassing);
      const kept = tidy(scale * state.objectives[index].bound);
      const wanted = isChance(objective) ? "a percentage from 0 to 100" : "a number";
      byId(`objective-${index}-error`).textContent = `Type ${wanted}. The bound is still ${kept}.`;
    };
  const id = `objective-${index}`;
  const box = element("input", {
    type: "number",
    id: `${id}-bound`,
    step: "any",
    required: "",
    ...ends,
    "aria-describedby": `${id}-error`,
    onchange: move(false),
  });
  const slider = element("input", {
    type: "range",
    id: `${id}-slider`,
    "aria-label": `Bound on ${title}`,
    oninput: move(true),
    onchange: move(false),
  });
  return [
    element("label", {}, small(`Bound (${scale === 100 ? "%" : suffix.trim() || "ratio"})`), box),
    slider,
  ];
}

function controls(objective, index) {
  const { title, caption } = statistic(objective.statistic);
  const species = distinct(
    measures.filter((one) => one.name === objective.statistic),
    "species",
  );
  const named = species.filter((one) => one !== "all").map((one) => [one, one]);
  const whole = [null, species.includes("all") ? "The total" : "Each species"];
  const drop = () => choose({ objectives: state.objectives.filter((_, i) => i !== index) });
  return element(
    "fieldset",
    { class: "objective" },
    element("legend", {}, title, caption !== title && small(caption)),
    menu(
      index,
      "sign",
      "Must be",
      [-1, 1].map((sign) => [sign, relation(sign)]),
    ),
    boundControls(objective, index),
    menu(
      index,
      "period",
      "Over",
      model().periods.map((x) => [x.name, `${x.title} (${x.blanks.years})`]),
    ),
    menu(index, "species", "For", named.length > 1 ? [whole, ...named] : [whole]),
    report.models.some(isSet) &&
      menu(index, "over", "Judged in", [
        ["each", "Each model"],
        ["weighted", "The weighted set"],
      ]),
    button(`objective-${index}-drop`, "Drop", drop),
    element("p", { id: `objective-${index}-error`, class: "error", role: "alert" }),
  );
}

// A new objective starts in the middle of the results, where it tells the procedures apart.
function add() {
  const { name, sign } = statistic(byId("statistic").value);
  const objective = {
    statistic: name,
    sign: sign || 1,
    period: state.period,
    over: report.judging.over,
    species: null,
  };
  const values = valuesOf(objective);
  const bound = +(values[values.length >> 1] ?? 0).toPrecision(2);
  choose({ objectives: [...state.objectives, { ...objective, bound }] });
  byId(`objective-${state.objectives.length - 1}-bound`)?.focus();
}

let built;

// A slider must outlive its drag, so the controls are rebuilt only if more than a bound has changed.
export function drawExplorer() {
  const form = JSON.stringify([state.model, state.objectives.map((one) => ({ ...one, bound: 0 }))]);
  if (form !== built) fill(byId("objectives"), state.objectives.map(controls));
  built = form;
  for (const [index, objective] of state.objectives.entries()) {
    const [box, slider, error] = ["bound", "slider", "error"].map((x) =>
      byId(`objective-${index}-${x}`),
    );
    if (slider !== document.activeElement) Object.assign(slider, spanOf(objective));
    box.value = slider.value = tidy(scaleOf(objective) * objective.bound);
    error.textContent = "";
  }
  byId("add").disabled = state.objectives.length >= MOST_OBJECTIVES;
  byId("outcome").textContent = byId("passes").textContent;
}

offer(
  byId("statistic"),
  distinct(measures, "name").map((name) => [name, statistic(name).title]),
  "catch",
);
byId("add").onclick = add;
