// Saving a file that the page has made.

import { element } from "./dom.js";

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name.replace(/[^\p{L}\p{N}._-]+/gu, "_") }).click();
  // The browser reads the blob only after the click has returned.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
