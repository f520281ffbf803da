// Draws the page, and draws it again when the reader chooses.

import { drawAnswer } from "./answer.js";
import { byId, fill } from "./dom.js";
import { redraw } from "./drawing.js";
import { drawExplorer } from "./explorer.js";
import { figures } from "./figures.js";
import { drawFilters } from "./filters.js";
import { drawContents, keepAddress, readAddress } from "./navigation.js";
import { provenance } from "./provenance.js";
import { drawRanking } from "./ranking.js";
import { changes } from "./state.js";
import { statistics } from "./statistics.js";
import { medium, room } from "./tables.js";
import { verdicts } from "./verdicts.js";

// The choices on which no figure depends.
const OF_TABLES = ["against", "everything", "sort", "weights", "passing", "section"];

// Whatever is drawn, the control in use keeps the focus and its place on the screen.
function keepingPlace(draw) {
  const control = document.activeElement;
  const section = control.closest("section");
  const top = control.getBoundingClientRect().top;
  draw();
  const successor = control.isConnected ? control : byId(control.id);
  if (successor !== control) (successor ?? section)?.focus({ preventScroll: true });
  if (successor && section && top > 0 && top < innerHeight && !medium.isPaper) {
    scrollBy(0, successor.getBoundingClientRect().top - top);
  }
}

let drawnFor;

function drawTables() {
  drawnFor = room();
  for (const [id, parts] of Object.entries({ verdicts, table: statistics, provenance })) {
    fill(byId(id).querySelector(".body"), parts());
  }
  drawRanking();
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
    keepingPlace(drawContents);
  });
}

let isStale = true;

changes.addEventListener("change", ({ detail: { keys, isPassing } }) => {
  keepingPlace(() => {
    drawFilters();
    drawAnswer();
    drawExplorer();
    drawTables();
    drawContents();
  });
  // Figures take long enough to make a slider stick, so they wait until it is let go.
  isStale ||= keys.some((key) => !OF_TABLES.includes(key));
  if (isPassing) return;
  keepAddress();
  if (isStale) drawFigures();
  isStale = false;
});

addEventListener("resize", () => room() === drawnFor || keepingPlace(drawTables));
for (const [event, isPaper] of [
  ["beforeprint", true],
  ["afterprint", false],
]) {
  addEventListener(event, () => {
    medium.isPaper = isPaper;
    keepingPlace(drawTables);
  });
}

byId("figures").append(...figures.map((figure) => figure.section));
readAddress();
