// The summaries, the reader's choices, and the rows that those select.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

const report = await unpack(PACKED.contents);
const tables = {};  // by column; null if left out for its size
for (const [name, text] of Object.entries(PACKED.tables)) tables[name] = await unpack(text);

const state = {
  model: 0,
  species: "all",
  period: report.risk.period,
  procedures: new Set(report.procedures.map((one) => one.number)),
  against: 0,  // a procedure's number, or 0 for the best in each column
  everything: false,
  sort: null,
};

const model = () => report.models[state.model];
const isPooled = () => model().role === "weighted set";
const isTest = (one) => one.role === "robustness set";
const period = () => model().periods.find((one) => one.name === state.period);
const procedure = (number) => report.procedures[number - 1];
const distinct = (rows, key) => [...new Set(rows.map((row) => row[key]))];

function select(name) {
  const table = tables[name];
  if (!table) return [];
  const tests = Object.entries({
    model: (value) => value === state.model,
    period: (value) => value === state.period,
    procedure: (value) => state.procedures.has(value),
    species: (value) => state.species === "all" || value === state.species,
  }).filter(([key]) => key in table);
  const keys = Object.keys(table), rows = [];
  for (let i = 0; i < table.procedure.length; i++) {
    if (tests.every(([key, passes]) => passes(table[key][i]))) {
      rows.push(Object.fromEntries(keys.map((key) => [key, table[key][i]])));
    }
  }
  return rows;
}

// Of each statistic: the chosen species', or else the total, or else every species'.
function measuresIn(rows) {
  const numbers = distinct(rows, "measure");
  return numbers.filter((number) => {
    const {name, species} = report.measures[number];
    const own = numbers.map((n) => report.measures[n]).filter((one) => one.name === name);
    const wanted = [state.species, "all"].find((x) => own.some((one) => one.species === x));
    return wanted === undefined ? state.species === "all" : species === wanted;
  });
}

// Text only ever enters the page as a text node.
function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child !== null && child !== false));
  return node;
}

function disc(number) {
  const {colour, ink, name} = procedure(number);
  const style = `background: ${colour}; color: ${ink}`;
  return element("span", {class: "disc", style, title: name}, number);
}

const breakable = (name) => name.split(/(?<=\/)/).map((part) => [part, element("wbr")]);
const named = (number) =>
  element("span", {class: "procedure"}, disc(number), element("span", {}, breakable(procedure(number).name)));
const notice = (text) => element("p", {class: "notice"}, text);
const caption = (...text) => element("p", {class: "caption"}, text);
