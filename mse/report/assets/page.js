// The filters and the figures, and redrawing when the reader chooses.

const ERRORS_ONLY = 1;  // Vega warns of every layer that has no rows
const byId = (id) => document.getElementById(id);
const show = (id, parts) =>
  byId(id).querySelector(".body").replaceChildren(...element("div", {}, parts).childNodes);

function offer(menu, options, chosen) {
  menu.replaceChildren(...options.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

function filled(node, blanks) {
  if (Array.isArray(node)) return node.map((one) => filled(one, blanks));
  if (node === null || typeof node !== "object") return node;
  if ("$" in node) return blanks[node.$];
  return Object.fromEntries(Object.entries(node).map(([key, one]) => [key, filled(one, blanks)]));
}

class Figure {
  constructor(view) {
    this.view = view;
    const judged = {name: report.risk.statistic, species: report.risk.species};
    this.wanted = Object.fromEntries(Object.entries(view.roles).map(([role, name]) => [role, name ? {name} : judged]));
    this.menus = {};
    const labels = Object.keys(view.roles).map((role) => {
      const menu = this.menus[role] = element("select", {name: role, onchange: () => {
        this.wanted[role] = report.measures[menu.value];
        redraw(() => this.draw());
      }});
      return element("label", {}, {x: "Across ", y: "Up "}[role] ?? "Show ", menu);
    });
    this.chart = element("div", {class: "chart"});
    this.caption = element("figcaption");
    this.section = element("section", {id: view.name}, element("h2", {}, view.title),
      labels.length > 0 && element("div", {class: "choices"}, labels),
      element("figure", {}, this.chart, this.caption), view.name === "robustness" && weights());
  }

  // The reader's measure, or the same statistic for the species now chosen. Where nothing has been
  // chosen, it is the species that fares worst.
  choose(role, rows) {
    const numbers = measuresIn(rows), {name, species} = this.wanted[role];
    const same = numbers.filter((number) => report.measures[number].name === name);
    const score = (number) => Math.min(...select("values").filter((row) => {
      const [own, other] = [report.measures[number], report.measures[row.measure]];
      return own.name === other.name && own.species === other.species;
    }).map((row) => report.measures[row.measure].sign * row.value), 1e300);
    const chosen = same.find((number) => report.measures[number].species === species)
      ?? same.sort((a, b) => score(a) - score(b))[0] ?? numbers[0];
    offer(this.menus[role], numbers.map((number) => [number, report.measures[number].label]), chosen);
    return chosen;
  }

  async draw() {
    const {table, roles, charts, caption, lacking} = this.view;
    let rows = select(table);
    const blanks = {...period().blanks}, parts = [];
    for (const role of Object.keys(roles)) {
      const number = this.choose(role, rows);
      for (const [key, value] of Object.entries(report.measures[number]?.blanks ?? {})) blanks[`${role}_${key}`] = value;
      parts.push(rows.filter((row) => row.measure === number).map((row) => ({...row, role})));
    }
    if (parts.length) rows = parts.flat();
    this.drawn?.finalize();
    this.caption.textContent = "";
    const instead = tables[table] === null ? "Left out to keep this file under 10 MB. Compare fewer jobs to see it."
      : !select("values").length ? NO_PROCEDURE
      : !rows.length ? (isPooled() ? "This figure is of one operating model. Choose a member of the set." : lacking)
      : table === "closures" && rows.every((row) => row.closed === 0) ? "None of these procedures closes an area within its usual season."
      : null;
    if (instead) return this.chart.replaceChildren(notice(instead));
    const shown = distinct(rows, "procedure").length;
    const [, chart] = charts.find(([most]) => shown <= most) ?? charts.at(-1);
    const spec = {...filled(chart, blanks), data: {values: rows}};
    // Drawn apart and then put in place, so that the page does not jump.
    const fresh = element("div");
    this.drawn = await vegaEmbed(fresh, spec, {mode: "vega-lite", renderer: "svg", actions: false, logLevel: ERRORS_ONLY});
    this.chart.replaceChildren(fresh);
    this.caption.textContent = caption.replace(/\{(\w+)\}/g, (_, key) => blanks[key]);
  }
}

function weights() {
  if (report.models.length === 1) return caption("These results have only one operating model.");
  return caption(`Weights: ${shares()}. The mean and the worst case need a value from every model that has weight. `,
    "The mean of a risk in the worst year is the highest yearly weighted probability.");
}

function drawFilters() {
  if (!model().species.includes(state.species)) state.species = "all";
  if (!period()) state.period = "all";
  if (!state.procedures.has(state.against)) state.against = 0;
  const years = (one) => `${one.title} (${one.blanks.years})`;
  offer(byId("model"), report.models.map((one, index) => [index, one.name + (isTest(one) ? " (robustness set)" : "")]), state.model);
  offer(byId("species"), [["all", "All species"], ...model().species.map((x) => [x, x])], state.species);
  offer(byId("period"), model().periods.map((one) => [one.name, years(one)]), state.period);
  const chosen = report.procedures.filter((one) => state.procedures.has(one.number));
  offer(byId("against"), [[0, "The best in each column"], ...chosen.map((one) => [one.number, one.name])], state.against);
  for (const box of byId("procedures").querySelectorAll("input")) box.checked = state.procedures.has(+box.value);
  const species = state.species === "all" ? "all species" : state.species;
  byId("showing").textContent = `Showing ${model().name}; ${species}; ${period().blanks.years}; `
    + `${chosen.length} of ${report.procedures.length} procedures.`;
}

const drawTable = () => show("table", statistics(drawTable));

async function drawAll() {
  drawFilters();
  show("answer", answer());
  drawTable();
  show("provenance", provenance());
  for (const figure of figures) {
    await new Promise((resume) => setTimeout(resume));
    if (superseded) return;
    await figure.draw();
  }
}

// One drawing at a time, so that a slow one cannot finish after a later one.
let queue = Promise.resolve(), waiting = 0, superseded = false;
function redraw(work = drawAll) {
  waiting += 1;
  superseded ||= work === drawAll;
  document.body.setAttribute("aria-busy", "true");
  queue = queue.then(() => {
    if (work === drawAll) superseded = false;
    return work();
  }).catch((error) => {
    byId("showing").after(notice(`This page could not be drawn in full: ${error}`));
    console.error(error);
  }).finally(() => document.body.setAttribute("aria-busy", --waiting > 0));
}

function choose(changes) {
  Object.assign(state, changes);
  drawFilters();
  redraw();
}

const figures = report.views.map((view) => new Figure(view));
byId("figures").append(...figures.map((figure) => figure.section));
byId("contents").append(...[...document.querySelectorAll("section")].map((section) =>
  element("a", {href: `#${section.id}`}, section.querySelector("h2").textContent)));
byId("procedures").append(...report.procedures.map(({number}) => element("label", {},
  element("input", {type: "checkbox", value: number, onchange: ({target}) => {
    state.procedures[target.checked ? "add" : "delete"](number);
    choose({});
  }}), named(number))));

const only = (numbers) => choose({procedures: new Set(numbers)});
byId("every").onclick = () => only(report.procedures.map((one) => one.number));
byId("none").onclick = () => only([]);
byId("passing").onclick = () =>
  only(model().verdicts.filter((one) => one.outcome === "meets").map((one) => one.procedure));
byId("model").onchange = ({target}) => choose({model: +target.value});
byId("species").onchange = ({target}) => choose({species: target.value});
byId("period").onchange = ({target}) => choose({period: target.value});
byId("against").onchange = ({target}) => { state.against = +target.value; drawTable(); };
byId("everything").onchange = ({target}) => { state.everything = target.checked; drawTable(); };
redraw();
