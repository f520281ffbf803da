// Completing a chart that Python left blanks in, drawing it, and saving it as an image.

import { distinct, report } from "./data.js";
import { element } from "./dom.js";
import { download } from "./download.js";

const ERRORS_ONLY = 1; // Vega warns of every layer that has no rows
const LINE = /\S.{0,114}(?=\s|$)|\S{115}/g;
const LONGEST_SIDE = 16_000; // of a canvas, in pixels

export const fill = (text, blanks) => text.replace(/\{(\w+)\}/g, (_, key) => blanks[key]);

function filled(node, blanks) {
  if (Array.isArray(node)) return node.map((one) => filled(one, blanks));
  if (node === null || typeof node !== "object") return node;
  if ("$" in node) return blanks[node.$];
  return Object.fromEntries(Object.entries(node).map(([key, one]) => [key, filled(one, blanks)]));
}

export function specOf(view, rows, blanks, isNarrow) {
  const shown = distinct(rows, "procedure").length;
  const layouts = report.layouts.filter((one) => one.narrow === isNarrow);
  const layout = layouts.find((one) => shown <= one.most) ?? layouts.at(-1);
  const chart = view.charts[report.layouts.indexOf(layout)];
  // Vega writes into its rows.
  const values = rows.map((row) => ({ ...row }));
  return { ...filled(chart, { ...blanks, ...layout.blanks }), data: { values } };
}

export const embed = (node, spec) =>
  vegaEmbed(node, spec, {
    mode: "vega-lite",
    renderer: "svg",
    actions: false,
    logLevel: ERRORS_ONLY,
  });

// `paragraphs` go under the title, so that the image stands alone.
export async function saveImage(view, spec, paragraphs, kind) {
  const title = {
    text: view.title,
    subtitle: paragraphs.flatMap((text) => text.match(LINE) ?? []),
    anchor: "start",
    fontSize: 16,
    subtitleFontSize: 12,
    subtitleLineHeight: 16,
    subtitlePadding: 6,
    offset: 16,
  };
  const node = element("div");
  const drawn = await embed(node, { ...spec, title, padding: 12 });
  let blob;
  if (kind === "svg") {
    blob = new Blob([await drawn.view.toSVG()], { type: "image/svg+xml" });
  } else {
    const { width, height } = node.querySelector("svg").viewBox.baseVal;
    const canvas = await drawn.view.toCanvas(Math.min(2, LONGEST_SIDE / Math.max(width, height)));
    blob = await new Promise((resume) => canvas.toBlob(resume, "image/png"));
  }
  drawn.finalize();
  download(`${view.name}.${kind}`, blob);
}
