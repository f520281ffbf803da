// Tables for a spreadsheet, in which text stays text. See also mse/store/spreadsheet.py.

import { download } from "./download.js";
import { objectivesInWords } from "./sentences.js";
import { isMoved, state } from "./state.js";

// Some spreadsheets also start a cell after a semicolon or a tab, whatever the quotes.
const FORMULA = /(^|[;\t\r\n])(?=[\s"]*[=+\-@])/g;
const MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\\s./-]*\\d";
const NUMBER_OR_DATE = new RegExp(`^\\s*([.(\\p{Sc}]*\\d|(true|false)\\s*$|${MONTH})`, "iu");

function cell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? `${value}` : "";
  if (typeof value !== "string") return `${value ?? ""}`;
  const text = (NUMBER_OR_DATE.test(value) ? "'" : "") + value.replace(FORMULA, "$1'");
  return `"${text.replaceAll('"', '""')}"`;
}

// Each row is an object, and gains a first column that says whose objectives are in force.
export function saveCsv(name, rows) {
  const objectives = isMoved() ? `NOT AGREED: ${objectivesInWords(state.objectives)}` : "agreed";
  const marked = rows.map((row) => ({ objectives, ...row }));
  const keys = [...new Set(marked.flatMap(Object.keys))];
  const lines = [keys, ...marked.map((row) => keys.map((key) => row[key]))];
  const text = lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
  // Excel reads UTF-8 only after a byte-order mark, which other programs may take for a letter.
  const mark = /\P{ASCII}/u.test(text) ? "\ufeff" : "";
  const file = `${name}${isMoved() ? "_not_agreed" : ""}.csv`;
  download(file, new Blob([mark, text], { type: "text/csv;charset=utf-8" }));
}
