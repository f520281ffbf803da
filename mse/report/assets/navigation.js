// The contents, and keeping the view in the address and in the browser's history.

import { asAddress, viewAt } from "./address.js";
import { byId, element, fill } from "./dom.js";
import { redraw } from "./drawing.js";
import { choose, defaults, state } from "./state.js";

function goTo(id) {
  byId(id)?.scrollIntoView();
  byId(id)?.focus({ preventScroll: true });
}

function follow(event, section) {
  if (event.ctrlKey || event.metaKey || event.shiftKey) return; // it opens elsewhere
  event.preventDefault();
  choose({ section });
  goTo(section);
}

export function drawContents() {
  const links = [...document.querySelectorAll("section:not([hidden])")].map((node) => {
    const section = node.id;
    node.tabIndex = -1;
    const href = `#${asAddress({ ...state, section })}`;
    const onclick = (event) => follow(event, section);
    return element(
      "a",
      { id: `to-${section}`, href, onclick },
      node.querySelector("h2").textContent,
    );
  });
  fill(byId("contents"), links);
}

let isReading = false;
let lastMoved = null;

export function keepAddress() {
  const address = asAddress(state);
  if (isReading || address === location.hash.slice(1)) return;
  byId("damaged").hidden = true;
  // A run of steps of one slider is one step back.
  const moved = document.activeElement.type === "range" ? document.activeElement : null;
  try {
    history[moved && moved === lastMoved ? "replaceState" : "pushState"](null, "", `#${address}`);
    lastMoved = moved;
  } catch (error) {
    if (error.name !== "SecurityError") throw error;
    setTimeout(keepAddress, 1000); // browsers limit how often the address may change
  }
}

export function readAddress() {
  const view = viewAt(location.hash.slice(1));
  const before = state.section;
  byId("damaged").hidden = view !== null;
  isReading = true;
  lastMoved = null;
  choose(view ?? defaults());
  isReading = false;
  if (!view) byId("damaged").scrollIntoView();
  else if (view.section !== before) redraw(() => goTo(view.section));
}

addEventListener("hashchange", readAddress);
byId("skip").onclick = (event) => follow(event, "verdicts");
