// Where the numbers come from.

import { procedure, report, shares } from "./data.js";
import { breakable, caption, element } from "./dom.js";
import { isPooled, model, state } from "./state.js";
import { procedures, table } from "./tables.js";
import { count } from "./wording.js";

const folded = (id, title, text) =>
  element(
    "details",
    { id: `config-${id}` },
    element("summary", { id: `open-${id}` }, title),
    element("pre", {}, text),
  );

const runs = (jobs) =>
  table({
    name: "runs",
    title: "Runs",
    rows: jobs,
    columns: [
      procedures(),
      { heading: "Replicates", width: 90, isNumber: true, cell: (job) => count(job.replicates) },
      {
        heading: "With failed advice",
        width: 100,
        isNumber: true,
        cell: (job) => count(job.failed),
      },
      { heading: "Seed", width: 56, isNumber: true, cell: (job) => job.seed },
      { heading: "Version", width: 70, cell: (job) => job.version },
      { heading: "Folder", width: 96, cell: (job) => job.source },
    ],
    records: () =>
      jobs.map(({ procedure: number, replicates, failed, seed, version, source }) => ({
        operating_model: model().name,
        procedure: procedure(number).name,
        description: procedure(number).description,
        replicates,
        with_failed_advice: failed,
        seed,
        version,
        folder: source,
      })),
  });

const assumed = (inputs) =>
  table({
    name: "inputs",
    title: "Inputs that were assumed or calibrated",
    rows: inputs,
    columns: [
      { heading: "Input", cell: (one) => breakable(one.key) },
      {
        heading: "Value and basis",
        width: 420,
        cell: (one) => [element("b", {}, one.value), element("br"), one.note],
      },
    ],
    records: () =>
      inputs.map(({ key, value, note }) => ({
        operating_model: model().name,
        input: key,
        value: `${+value}` === value.replace(/\.0$/, "") ? +value : value,
        basis: note,
      })),
  });

export function provenance() {
  if (isPooled())
    return caption(`The weighted set pools ${shares()}. Choose one of them to see its runs.`);
  const { name, heading, inputs, config, periods } = model();
  const jobs = model().jobs.filter((job) => state.procedures.has(job.procedure));
  return [
    jobs.length > 0 && [
      element("h3", {}, `Runs on ${name}, ${periods[0].blanks.years}`),
      runs(jobs),
      caption(
        "A replicate is one simulated future. Advice fails when it cannot be used, has no data behind it, or is infinite. ",
        `Such a replicate still counts, and none is dropped. The figures of spread use the first ${periods[0].blanks.sampled}.`,
      ),
    ],
    heading !== "" && [
      element("h3", {}, "The fishery, as its file describes it"),
      element("pre", {}, heading),
    ],
    inputs.length
      ? [element("h3", {}, "Inputs that were assumed or calibrated"), assumed(inputs)]
      : caption("The fishery's file does not say which of its inputs are assumed."),
    element(
      "div",
      { class: "configs" },
      element("h3", {}, "Settings in full"),
      element("p", { class: "caption control" }, "Each of these prints once it is open."),
      folded("model", name, config),
      jobs.map((job) => folded(job.procedure, procedure(job.procedure).name, job.config)),
      folded("agreed", "The agreed objectives and statistics", report.settings),
    ),
  ];
}
