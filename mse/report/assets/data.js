// What Python wrote into the page. Nothing here depends on the reader's choices.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

const packed = JSON.parse(document.getElementById("packed").textContent);

export const report = await unpack(packed.contents);

// Each table is by column, and is null if it was left out for its size.
export const tables = {};
for (const [name, text] of Object.entries(packed.tables)) tables[name] = await unpack(text);

// Until now only the front was shown, which is all that a browser without these functions gets.
document.body.classList.add("live");

export const procedure = (number) => report.procedures[number - 1];
export const distinct = (rows, key) => [...new Set(rows.map((row) => row[key]))];
export const isMember = (model) => model.role === "reference set";
export const isSet = (model) => model.role === "weighted set";
export const isTest = (model) => model.role === "robustness set";

export const yearsOf = (model, period) =>
  model.periods.find((one) => one.name === period)?.blanks.years ?? period;

// The rows of a table that pass the test for each column that it has.
export function rowsOf(name, tests) {
  const table = tables[name];
  if (!table) return [];
  const own = Object.entries(tests).filter(([key]) => key in table);
  const keys = Object.keys(table);
  const rows = [];
  for (let i = 0; i < table[keys[0]].length; i++) {
    if (own.every(([key, passes]) => passes(table[key][i]))) {
      rows.push(Object.fromEntries(keys.map((key) => [key, table[key][i]])));
    }
  }
  return rows;
}

// A measure's name in an address.
export const keyOf = ({ name, species }) => (species === "all" ? name : `${name}:${species}`);

export const shares = () =>
  report.models
    .filter(isMember)
    .map((one) => `${one.name} ${+(100 * one.weight).toFixed(1)}%`)
    .join(", ");

// One operating model's rows of statistics, to be looked up.
class Estimates {
  constructor(rows) {
    this.procedures = distinct(rows, "procedure").sort((a, b) => a - b);
    this.measures = distinct(rows, "measure").map((number) => report.measures[number]);
    this.statistics = new Map(this.procedures.map((one) => [one, new Set()]));
    this.periods = new Map(distinct(rows, "period").map((one) => [one, []]));
    for (const row of rows) {
      this.statistics.get(row.procedure).add(report.measures[row.measure].name);
      const byMeasure = this.periods.get(row.period);
      byMeasure[row.measure] ??= [];
      byMeasure[row.measure][row.procedure] = row;
    }
  }

  row(procedure, measure, period) {
    return this.periods.get(period)?.[measure]?.[procedure];
  }
}

const byModel = report.models.map(() => []);
for (const row of rowsOf("values", {})) byModel[row.model].push(row);
const estimates = new Map(report.models.map((one, index) => [one, new Estimates(byModel[index])]));

export const estimatesIn = (model) => estimates.get(model);
