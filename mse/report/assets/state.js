// The reader's choices. Each change is announced, and main.js keeps it in the address.

import { isSet, report } from "./data.js";
import { AGREED } from "./objectives.js";
import { standingUnder } from "./standing.js";

export const defaults = () => ({
  model: 0,
  species: "all",
  period: report.risk.period,
  procedures: new Set(report.procedures.map((one) => one.number)),
  passing: false, // whether `procedures` follows the verdicts
  against: 0, // a procedure's number, or 0 for the best in each column
  everything: false,
  sort: null, // a measure's `key`, and a `sign` that is 1 for the highest first
  objectives: AGREED,
  weights: new Map(), // for the ranking, by statistic
  figures: new Map(), // the text of each menu's choice, under "figure.menu"
  section: "",
});

export const state = defaults();
export const changes = new EventTarget();

export const model = () => report.models[state.model];
export const isPooled = () => isSet(model());
export const period = () => model().periods.find((one) => one.name === state.period);
export const standing = () => standingUnder(state.objectives);
export const judge = () => standing().judges[state.model];

// Whether the objectives are the reader's own.
export const isMoved = () => state.objectives !== AGREED;

const asText = (value) =>
  JSON.stringify(value, (_, x) => (x instanceof Map || x instanceof Set ? [...x].sort() : x));
const asSet = (objectives) =>
  asText(new Set(objectives.map((x) => asText(Object.entries(x).sort()))));

// `isPassing` marks a choice that is still being made, as while a slider is dragged.
export function choose(chosen, isPassing = false) {
  const before = { ...state };
  Object.assign(state, chosen);
  if (asSet(state.objectives) === asSet(AGREED)) state.objectives = AGREED;
  if (state.passing)
    state.procedures = new Set(
      standing()
        .having("meets")
        .map((x) => x.number),
    );
  if (!model().species.includes(state.species)) state.species = "all";
  if (!period()) state.period = "all";
  if (!state.procedures.has(state.against)) state.against = 0;
  const keys = Object.keys(state).filter((key) => asText(state[key]) !== asText(before[key]));
  changes.dispatchEvent(new CustomEvent("change", { detail: { keys, isPassing } }));
}

// What was chosen in one of a figure's menus, or undefined. It may have come from an address, and
// so be any text at all: a figure that does not know it shows its default.
export const figureChoice = (figure, menu) => state.figures.get(`${figure}.${menu}`);

// Keep a figure's choice in the address. The figure redraws itself.
export function keepFigureChoice(figure, menu, text) {
  state.figures.set(`${figure}.${menu}`, text);
  choose({});
}
