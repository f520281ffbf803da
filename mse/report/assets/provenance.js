// Where the numbers come from.

import { procedure, report, shares } from "./data.js";
import { caption, element } from "./dom.js";
import { isPooled, model, state } from "./state.js";
import { grid, rowHeading } from "./tables.js";

export function provenance() {
  if (isPooled())
    return [caption(`The weighted set pools ${shares()}. Choose one of them to see its runs.`)];
  const { name, heading, inputs, config, periods } = model();
  const jobs = model().jobs.filter((job) => state.procedures.has(job.procedure));
  const folded = (title, text) =>
    element("details", {}, element("summary", {}, title), element("pre", {}, text));
  const count = (number) => number.toLocaleString("en");
  return [
    element("h3", {}, `Runs on ${name}, ${periods[0].blanks.years}`),
    grid(
      ["Procedure", "Replicates", "With failed advice", "Seed", "Version", "Folder"],
      jobs.map((job) => [
        rowHeading(job.procedure),
        count(job.replicates),
        count(job.failed),
        job.seed,
        job.version,
        job.source,
      ]),
    ),
    caption(
      "Advice fails when it cannot be used, has no data behind it, or is infinite. The replicate still counts. ",
      `No replicate is dropped. The figures of spread use the first ${periods[0].blanks.sampled}.`,
    ),
    element("h3", {}, "Inputs that were assumed or calibrated"),
    heading !== "" && element("pre", {}, heading),
    inputs.length
      ? grid(
          ["Input", "Value", "Basis"],
          inputs.map((one) => [one.key, one.value, one.note]),
        )
      : caption("The fishery's config does not say which of its inputs are assumed."),
    element("h3", {}, "Configs"),
    caption("Each opens on screen, and prints once it is open."),
    folded(name, config),
    jobs.map((job) => folded(procedure(job.procedure).name, job.config)),
    folded("Objectives and statistics", report.settings),
  ];
}
