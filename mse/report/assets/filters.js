// The controls that choose what is shown.

import { isTest, report } from "./data.js";
import { byId, element, named, offer } from "./dom.js";
import { choose, model, period, state } from "./state.js";

function drawMenu(id, options, chosen) {
  const menu = byId(id);
  const offered = JSON.stringify(options);
  // New options would close a menu that is open.
  if (menu.dataset.offered !== offered) offer(menu, options, chosen);
  menu.dataset.offered = offered;
  menu.value = chosen;
  menu.parentElement.hidden = options.length < 2;
}

export function drawFilters() {
  const { name, species, periods } = model();
  const shown = report.procedures.filter((one) => state.procedures.has(one.number));
  const each = species.length > 1 ? species.map((one) => [one, one]) : [];
  drawMenu(
    "model",
    report.models.map((x, i) => [i, x.name + (isTest(x) ? " (robustness set)" : "")]),
    state.model,
  );
  drawMenu("species", [["all", "All species"], ...each], state.species);
  drawMenu(
    "period",
    periods.map((x) => [x.name, `${x.title} (${x.blanks.years})`]),
    state.period,
  );
  drawMenu(
    "against",
    [[0, "The best in each column"], ...shown.map((x) => [x.number, x.name])],
    state.against,
  );
  for (const box of byId("procedures").querySelectorAll("input")) {
    box.checked = state.procedures.has(+box.value);
  }
  byId("everything").checked = state.everything;
  byId("passing").setAttribute("aria-pressed", state.passing);
  const whose =
    state.species === "all" && each.length
      ? "all species"
      : each.length
        ? state.species
        : species[0];
  const which = `${shown.length} of ${report.procedures.length} procedures${state.passing ? ", those that pass" : ""}`;
  byId("showing").textContent =
    `The tables and figures below show ${[name, whose, period().blanks.years, which].filter(Boolean).join("; ")}. ` +
    "The answer above does not change with these choices.";
}

const only = (numbers) => choose({ procedures: new Set(numbers), passing: false });
const ticked = () => [...byId("procedures").querySelectorAll(":checked")].map((box) => +box.value);

byId("procedures").append(
  ...report.procedures.map(({ number }) =>
    element("label", {}, element("input", { type: "checkbox", value: number }), named(number)),
  ),
);
byId("procedures").onchange = () => only(ticked());
byId("procedures").parentElement.hidden = report.procedures.length < 2;

const showAll = () => only(report.procedures.map((one) => one.number));
byId("every").onclick = showAll;
byId("none").onclick = () => only([]);
byId("passing").onclick = () => (state.passing ? showAll() : choose({ passing: true }));
byId("model").onchange = ({ target }) => choose({ model: +target.value });
byId("species").onchange = ({ target }) => choose({ species: target.value });
byId("period").onchange = ({ target }) => choose({ period: target.value });
byId("against").onchange = ({ target }) => choose({ against: +target.value });
byId("everything").onchange = ({ target }) => choose({ everything: target.checked });
