// One drawing at a time, so that a slow one cannot finish after a later one.

import { byId, notice } from "./dom.js";

let queue = Promise.resolve();
let waiting = 0;

export function redraw(work) {
  waiting += 1;
  document.body.setAttribute("aria-busy", "true");
  queue = queue
    .then(work)
    .catch((error) => {
      byId("showing").after(notice(`This page could not be drawn in full: ${error}`));
      console.error(error);
    })
    .finally(() => document.body.setAttribute("aria-busy", --waiting > 0));
}
