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

export const procedure = (number) => report.procedures[number - 1];
export const distinct = (rows, key) => [...new Set(rows.map((row) => row[key]))];
export const isTest = (model) => model.role === "robustness set";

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
    .filter((one) => one.role === "reference set")
    .map((one) => `${one.name} ${+(100 * one.weight).toFixed(1)}%`)
    .join(", ");
