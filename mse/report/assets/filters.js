// The controls that choose what is shown.

import { isTest, report } from "./data.js";
import { byId, element, named, offer } from "./dom.js";
import { choose, model, period, state } from "./state.js";

export function drawFilters() {
  const years = (one) => `${one.title} (${one.blanks.years})`;
  offer(
    byId("model"),
    report.models.map((one, index) => [index, one.name + (isTest(one) ? " (robustness set)" : "")]),
    state.model,
  );
  offer(
    byId("species"),
    [["all", "All species"], ...model().species.map((x) => [x, x])],
    state.species,
  );
  offer(
    byId("period"),
    model().periods.map((one) => [one.name, years(one)]),
    state.period,
  );
  const chosen = report.procedures.filter((one) => state.procedures.has(one.number));
  offer(
    byId("against"),
    [[0, "The best in each column"], ...chosen.map((one) => [one.number, one.name])],
    state.against,
  );
  for (const box of byId("procedures").querySelectorAll("input"))
    box.checked = state.procedures.has(+box.value);
  const species = state.species === "all" ? "all species" : state.species;
  byId("showing").textContent =
    `Showing ${model().name}; ${species}; ${period().blanks.years}; ` +
    `${chosen.length} of ${report.procedures.length} procedures.`;
}

byId("procedures").append(
  ...report.procedures.map(({ number }) =>
    element(
      "label",
      {},
      element("input", {
        type: "checkbox",
        value: number,
        onchange: ({ target }) => {
          state.procedures[target.checked ? "add" : "delete"](number);
          choose({ procedures: state.procedures });
        },
      }),
      named(number),
    ),
  ),
);

const only = (numbers) => choose({ procedures: new Set(numbers) });
byId("every").onclick = () => only(report.procedures.map((one) => one.number));
byId("none").onclick = () => only([]);
byId("passing").onclick = () =>
  only(
    model()
      .verdicts.filter((one) => one.outcome === "meets")
      .map((one) => one.procedure),
  );
byId("model").onchange = ({ target }) => choose({ model: +target.value });
byId("species").onchange = ({ target }) => choose({ species: target.value });
byId("period").onchange = ({ target }) => choose({ period: target.value });
byId("against").onchange = ({ target }) => choose({ against: +target.value });
byId("everything").onchange = ({ target }) => choose({ everything: target.checked });
