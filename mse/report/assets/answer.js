// The opening, and the marks that say when it no longer rests on the agreed objectives.

import { costs } from "./costs.js";
import { report } from "./data.js";
import { byId, element, fill } from "./dom.js";
import { AGREED } from "./objectives.js";
import { demands, passes, precision } from "./sentences.js";
import { choose, isMoved, standing, state } from "./state.js";

const WRITERS = { passes, costs, precision, demands: () => demands(state.objectives) };
const linesOf = (node) =>
  (node.matches("p") ? [node] : [...node.querySelectorAll("p, li")])
    .map((one) => (one.matches("li") ? "- " : "") + one.textContent)
    .join("\n");
const agreed = Object.fromEntries(Object.keys(WRITERS).map((id) => [id, linesOf(byId(id))]));
const title = document.title;

// A name of plain letters could also be a word of the sentence, so it is left as it is.
const byName = new Map(
  report.procedures.filter((x) => /[_=]/.test(x.name)).map((x) => [x.name, x]),
);
const patterns = [...byName.keys()]
  .sort((a, b) => b.length - a.length)
  .map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
const NAMES = new RegExp(`(?<=^|\\s)(${patterns.join("|") || "(?!)"})(?=[.,:;)]*(?:\\s|$))`);

// Picks out the procedures' names, each with its number.
function withNames(text) {
  return text.split(NAMES).map((part, index) => {
    if (index % 2 === 0) return part;
    const { number, colour, ink } = byName.get(part);
    const style = `--colour: ${colour}; --on-colour: ${ink}`;
    return element("span", { class: "name", "data-number": number, style }, part);
  });
}

// Each line is a paragraph, or an item of a list if it starts with a dash.
function blocks(text) {
  const found = [];
  for (const line of text.split("\n").filter(Boolean)) {
    const isItem = line.startsWith("- ");
    if (isItem && !found.at(-1)?.matches("ul")) found.push(element("ul"));
    if (isItem) found.at(-1).append(element("li", {}, withNames(line.slice(2))));
    else found.push(element("p", {}, withNames(line)));
  }
  return found;
}

export function drawAnswer() {
  for (const [id, write] of Object.entries(WRITERS)) {
    const text = isMoved() ? write(standing()) : agreed[id];
    fill(byId(id), byId(id).matches("p") ? withNames(text) : blocks(text));
    byId(id).parentElement.hidden = !byId(id).textContent;
  }
  document.body.classList.toggle("moved", isMoved());
  document.title = isMoved() ? `Not the agreed objectives: ${title}` : title;
  byId("banner").hidden = !isMoved() && !state.weights.size;
  byId("warning").textContent = isMoved()
    ? "These are not the agreed objectives."
    : "The ranking uses a reader's weights, which are not among the agreed objectives.";
  byId("as-agreed").hidden = !isMoved();
  fill(byId("as-agreed").lastElementChild, blocks(`${agreed.demands}\n${agreed.passes}`));
}

byId("return").onclick = () => {
  choose({ objectives: AGREED, weights: new Map() });
  // The button has gone, so the keyboard carries on from the section that is in view.
  const sections = [...document.querySelectorAll("section:not([hidden])")];
  sections.find((one) => one.getBoundingClientRect().bottom > 80)?.focus({ preventScroll: true });
};
