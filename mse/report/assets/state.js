// The reader's choices. Each change is announced, and main.js keeps it in the address.

import { report } from "./data.js";

export const defaults = () => ({
  model: 0,
  species: "all",
  period: report.risk.period,
  procedures: new Set(report.procedures.map((one) => one.number)),
  against: 0, // a procedure's number, or 0 for the best in each column
  everything: false,
  sort: null,
  figures: new Map(), // the text of each menu's choice, under "figure.menu"
});

export const state = defaults();
export const changes = new EventTarget();

export const model = () => report.models[state.model];
export const isPooled = () => model().role === "weighted set";
export const period = () => model().periods.find((one) => one.name === state.period);

export function choose(chosen) {
  Object.assign(state, chosen);
  if (!model().species.includes(state.species)) state.species = "all";
  if (!period()) state.period = "all";
  if (!state.procedures.has(state.against)) state.against = 0;
  changes.dispatchEvent(new CustomEvent("change", { detail: Object.keys(chosen) }));
}

// What was chosen in one of a figure's menus, or undefined. It may have come from an address, and
// so be any text at all: a figure that does not know it shows its default.
export const figureChoice = (figure, menu) => state.figures.get(`${figure}.${menu}`);

// Keep a figure's choice in the address. The figure redraws itself.
export function keepFigureChoice(figure, menu, text) {
  choose({ figures: new Map(state.figures).set(`${figure}.${menu}`, text) });
}
