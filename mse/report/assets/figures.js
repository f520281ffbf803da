// The figures. main.js puts each one's `section` in the page, and awaits its `draw()` after any
// change of the view. A section that is `hidden` is left out of the contents.

import { embed, fill, saveImage, specOf } from "./charts.js";
import { keyOf, report, tables } from "./data.js";
import { element, notice, offer } from "./dom.js";
import { redraw } from "./drawing.js";
import { figureRows, modelOf } from "./figure_rows.js";
import { figureTable } from "./figure_table.js";
import { objectivesInWords } from "./sentences.js";
import { figureChoice, isPooled, keepFigureChoice, model, state } from "./state.js";

const MENUS = { x: "Across ", y: "Up ", second: "and " };
const LEFT_OUT = "Left out to keep this file under 10 MB. Compare fewer jobs to see it.";
const ONE_MODEL = " The figures of spread appear when you choose one operating model.";
const standsIn = ({ name }) =>
  ` The weighted set has no futures of its own, so these are in ${name}: no member has more weight.`;

const holder = document.getElementById("figures");
let isPrinting = false;
// A wide chart is shrunk to fit, but never so far that it is hard to read.
const isNarrow = () => !isPrinting && holder.clientWidth < 0.8 * report.wide;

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
      return element("label", {}, MENUS[role] ?? "Show ", this.menus[role]);
    });
    if (view.name === "projection") {
      const onchange = ({ target }) => {
        keepFigureChoice(view.name, "history", target.checked ? "all" : "recent");
        redraw(() => this.draw());
      };
      this.history = element("input", { type: "checkbox", name: "history", onchange });
      labels.push(element("label", {}, this.history, " All of the history"));
    }
    const buttons = ["png", "svg"].map((kind) => {
      const onclick = () => redraw(() => this.save(kind));
      const text = `Save as ${kind.toUpperCase()}`;
      return element("button", { type: "button", name: kind, onclick }, text);
    });
    this.choices = element("div", { class: "choices" }, labels, element("span", {}, buttons));
    this.caption = element("figcaption", { id: `${view.name}_caption` });
    this.chart = element("div", { class: "chart" });
    this.table = figureTable(view);
    this.section = element(
      "section",
      { id: view.name, hidden: "" },
      element("h2", {}, view.title),
      this.choices,
      element("figure", {}, this.chart, this.caption),
      this.table.node,
    );
  }

  async draw() {
    const { view } = this;
    const isLeftOut = tables[view.table] === null;
    const { rows, choices } = figureRows(view);
    this.drawn?.finalize();
    this.section.hidden = !rows.length && !isLeftOut;
    this.choices.hidden = this.table.node.hidden = !rows.length;
    this.caption.textContent = "";
    if (!rows.length) return this.chart.replaceChildren(isLeftOut ? notice(LEFT_OUT) : "");
    if (this.history) this.history.checked = figureChoice(view.name, "history") === "all";
    const source = modelOf(view);
    const period = source.periods.find((one) => one.name === state.period) ?? source.periods[0];
    const blanks = { ...period.blanks };
    if (report.models.length === 1 || rows.every((row) => row.spans)) blanks.of_one = "";
    if (!rows.some((row) => row.spans)) blanks.of_each = "";
    for (const [role, { numbers, chosen }] of Object.entries(choices)) {
      const options = numbers.map((number) => [number, report.measures[number].label]);
      offer(this.menus[role], options, chosen);
      for (const [key, value] of Object.entries(report.measures[chosen].blanks)) {
        blanks[`${role}_${key}`] = value;
      }
    }
    // A sentence that both measures bring with them is said once.
    const sentences = new Set(fill(view.caption, blanks).split(/(?<=\.) /));
    const words = [...sentences].join(" ") + (source === model() ? "" : standsIn(source));
    this.shown = { rows, blanks, words };
    const spec = specOf(view, rows, blanks, isNarrow());
    // Drawn apart and then put in place, so that the page does not jump.
    const about = { "aria-label": view.title, "aria-describedby": this.caption.id };
    const fresh = element("div", { role: "img", ...about });
    this.drawn = await embed(fresh, spec);
    this.chart.replaceChildren(fresh);
    this.caption.textContent =
      words + (view.name === "operating_models" && isPooled() ? ONE_MODEL : "");
    this.table.show(this.drawn.view);
  }

  save(kind) {
    const { rows, blanks, words } = this.shown;
    const isOfAll = this.view.varied === "model" || rows.every((row) => row.spans || row.kind);
    const source = [document.title, !isOfAll && `Operating model: ${modelOf(this.view).name}`];
    const aims = "least" in rows[0] ? [`Objectives: ${objectivesInWords(state.objectives)}.`] : [];
    const lines = [source.filter(Boolean).join(". "), ...aims, words];
    return saveImage(this.view, specOf(this.view, rows, blanks, false), lines, kind);
  }
}

export const figures = report.views.map((view) => new Figure(view));

let wasNarrow = isNarrow();
function fit() {
  if (wasNarrow === isNarrow()) return;
  wasNarrow = !wasNarrow;
  // Vega draws without a timer, so this is over before Chromium lays a page out for the printer.
  // Firefox does not wait, and prints the charts that are on the screen.
  redraw(async () => {
    for (const figure of figures) await figure.draw();
  });
}
addEventListener("resize", fit);
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    isPrinting = event === "beforeprint";
    fit();
  });
}
