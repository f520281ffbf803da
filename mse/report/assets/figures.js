// The figures. main.js puts each one's `section` in the page, and awaits its `draw()` after any
// change of the view. A section that is `hidden` is left out of the contents.

import { distinct, keyOf, report, shares, tables } from "./data.js";
import { caption, element, notice, offer } from "./dom.js";
import { redraw } from "./drawing.js";
import { measuresIn, NO_PROCEDURE, select } from "./selection.js";
import { figureChoice, isPooled, keepFigureChoice, period } from "./state.js";

const ERRORS_ONLY = 1; // Vega warns of every layer that has no rows

function filled(node, blanks) {
  if (Array.isArray(node)) return node.map((one) => filled(one, blanks));
  if (node === null || typeof node !== "object") return node;
  if ("$" in node) return blanks[node.$];
  return Object.fromEntries(Object.entries(node).map(([key, one]) => [key, filled(one, blanks)]));
}

class Figure {
  constructor(view) {
    this.view = view;
    this.menus = {};
    const labels = Object.keys(view.roles).map((role) => {
      this.menus[role] = element("select", {
        name: role,
        onchange: ({ target }) => {
          keepFigureChoice(view.name, role, keyOf(report.measures[target.value]));
          redraw(() => this.draw());
        },
      });
      return element("label", {}, { x: "Across ", y: "Up " }[role] ?? "Show ", this.menus[role]);
    });
    this.chart = element("div", { class: "chart" });
    this.caption = element("figcaption");
    this.section = element(
      "section",
      { id: view.name },
      element("h2", {}, view.title),
      labels.length > 0 && element("div", { class: "choices" }, labels),
      element("figure", {}, this.chart, this.caption),
      view.name === "robustness" && weights(),
    );
  }

  wanted(role) {
    const chosen = report.measures.find((one) => keyOf(one) === figureChoice(this.view.name, role));
    const name = this.view.roles[role];
    return (
      chosen ?? (name ? { name } : { name: report.risk.statistic, species: report.risk.species })
    );
  }

  // The reader's measure, or the same statistic for the species now chosen. Where nothing has been
  // chosen, it is the species that fares worst.
  choose(role, rows) {
    const numbers = measuresIn(rows),
      { name, species } = this.wanted(role);
    const same = numbers.filter((number) => report.measures[number].name === name);
    const score = (number) =>
      Math.min(
        ...select("values")
          .filter((row) => {
            const [own, other] = [report.measures[number], report.measures[row.measure]];
            return own.name === other.name && own.species === other.species;
          })
          .map((row) => report.measures[row.measure].sign * row.value),
        1e300,
      );
    const chosen =
      same.find((number) => report.measures[number].species === species) ??
      same.sort((a, b) => score(a) - score(b))[0] ??
      numbers[0];
    offer(
      this.menus[role],
      numbers.map((number) => [number, report.measures[number].label]),
      chosen,
    );
    return chosen;
  }

  async draw() {
    const { table, roles, charts, caption, lacking } = this.view;
    let rows = select(table);
    const blanks = { ...period().blanks },
      parts = [];
    for (const role of Object.keys(roles)) {
      const number = this.choose(role, rows);
      for (const [key, value] of Object.entries(report.measures[number]?.blanks ?? {}))
        blanks[`${role}_${key}`] = value;
      parts.push(rows.filter((row) => row.measure === number).map((row) => ({ ...row, role })));
    }
    if (parts.length) rows = parts.flat();
    this.drawn?.finalize();
    this.caption.textContent = "";
    const instead =
      tables[table] === null
        ? "Left out to keep this file under 10 MB. Compare fewer jobs to see it."
        : !select("values").length
          ? NO_PROCEDURE
          : !rows.length
            ? isPooled()
              ? "This figure is of one operating model. Choose a member of the set."
              : lacking
            : table === "closures" && rows.every((row) => row.closed === 0)
              ? "None of these procedures closes an area within its usual season."
              : null;
    if (instead) return this.chart.replaceChildren(notice(instead));
    const shown = distinct(rows, "procedure").length;
    const [, chart] = charts.find(([most]) => shown <= most) ?? charts.at(-1);
    const spec = { ...filled(chart, blanks), data: { values: rows } };
    // Drawn apart and then put in place, so that the page does not jump.
    const fresh = element("div");
    this.drawn = await vegaEmbed(fresh, spec, {
      mode: "vega-lite",
      renderer: "svg",
      actions: false,
      logLevel: ERRORS_ONLY,
    });
    this.chart.replaceChildren(fresh);
    this.caption.textContent = caption.replace(/\{(\w+)\}/g, (_, key) => blanks[key]);
  }
}

function weights() {
  if (report.models.length === 1) return caption("These results have only one operating model.");
  return caption(
    `Weights: ${shares()}. The mean and the worst case need a value from every model that has weight. `,
    "The mean of a risk in the worst year is the highest yearly weighted probability.",
  );
}

export const figures = report.views.map((view) => new Figure(view));
