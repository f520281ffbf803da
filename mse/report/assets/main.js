// Draws the page, and draws it again when the reader chooses.

import { answer } from "./answer.js";
import { byId, element } from "./dom.js";
import { redraw } from "./drawing.js";
import { figures } from "./figures.js";
import { drawFilters } from "./filters.js";
import { provenance } from "./provenance.js";
import { changes, choose } from "./state.js";
import { statistics } from "./statistics.js";

// The choices on which no figure depends, or for which it redraws itself.
const LOCAL = ["against", "everything", "sort", "figures"];

const show = (id, parts) =>
  byId(id)
    .querySelector(".body")
    .replaceChildren(...element("div", {}, parts).childNodes);

function drawContents() {
  const links = [...document.querySelectorAll("section:not([hidden])")].map((section) =>
    element("a", { href: `#${section.id}` }, section.querySelector("h2").textContent),
  );
  byId("contents").replaceChildren(...links);
}

let latest = 0;
function drawFigures() {
  const own = ++latest;
  redraw(async () => {
    for (const figure of figures) {
      await new Promise((resume) => setTimeout(resume));
      if (own !== latest) return;
      await figure.draw();
    }
    drawContents();
  });
}

changes.addEventListener("change", ({ detail: keys }) => {
  drawFilters();
  show("answer", answer());
  show("table", statistics());
  show("provenance", provenance());
  if (!keys.every((key) => LOCAL.includes(key))) drawFigures();
});

byId("figures").append(...figures.map((figure) => figure.section));
choose({ model: 0 });
