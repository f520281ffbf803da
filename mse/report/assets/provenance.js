// Where the numbers come from.

import { isMember, procedure, report, shares } from "./data.js";
import { breakable, caption, element, small } from "./dom.js";
import { isPooled, model, state } from "./state.js";
import { procedures, table } from "./tables.js";
import { count, listed } from "./wording.js";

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
      procedures((job) => isPooled() && small(job.model)),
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
      jobs.map(({ model, procedure: number, replicates, failed, seed, version, source }) => ({
        operating_model: model,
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
      {
        heading: "Input",
        cell: (one) => [breakable(one.key), isPooled() && small(`in ${listed(one.models)}`)],
      },
      {
        heading: "Value and basis",
        width: 420,
        cell: (one) => [element("b", {}, one.value), element("br"), one.note],
      },
    ],
    records: () =>
      inputs.flatMap(({ models, key, value, note }) =>
        models.map((name) => ({
          operating_model: name,
          input: key,
          value: `${+value}` === value.replace(/\.0$/, "") ? +value : value,
          basis: note,
        })),
      ),
  });

// What several operating models have in common is listed once, with their names.
function merged(models, itemsOf) {
  const found = new Map();
  for (const one of models) {
    for (const item of itemsOf(one)) {
      const key = JSON.stringify(item);
      if (!found.has(key)) found.set(key, { ...item, models: [] });
      found.get(key).models.push(one.name);
    }
  }
  return [...found.values()];
}

export function provenance() {
  const models = isPooled() ? report.models.filter((x) => isMember(x) && x.weight) : [model()];
  const { years, sampled } = models[0].periods[0].blanks;
  const jobs = models
    .flatMap((one) => one.jobs.map((job) => ({ ...job, model: one.name })))
    .filter((job) => state.procedures.has(job.procedure));
  const headings = merged(models, ({ heading }) => (heading ? [{ heading }] : []));
  const inputs = merged(models, (one) => one.inputs);
  return [
    isPooled() && caption(`The weighted set pools ${shares()}.`),
    jobs.length > 0 && [
      element("h3", {}, `Runs on ${listed(models.map((one) => one.name))}, ${years}`),
      runs(jobs),
      caption(
        "A replicate is one simulated future. Advice fails when it cannot be used, has no data behind it, or is infinite. ",
        `Such a replicate still counts, and none is dropped. The figures of spread use the first ${sampled}.`,
      ),
    ],
    headings.length > 0 && element("h3", {}, "The fishery, as its file describes it"),
    headings.map((one) => [
      isPooled() && caption(`In ${listed(one.models)}:`),
      element("pre", {}, one.heading),
    ]),
    inputs.length
      ? [element("h3", {}, "Inputs that were assumed or calibrated"), assumed(inputs)]
      : caption("The fishery's file does not say which of its inputs are assumed."),
    element(
      "div",
      { class: "configs" },
      element("h3", {}, "Settings in full"),
      element("p", { class: "caption control" }, "Each of these prints once it is open."),
      models.map((one, index) => folded(`model${index || ""}`, one.name, one.config)),
      jobs
        .filter((job) => job.model === models[0].name)
        .map((job) => folded(job.procedure, procedure(job.procedure).name, job.config)),
      folded("agreed", "The agreed objectives and statistics", report.settings),
    ),
  ];
}
