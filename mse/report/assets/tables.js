// The parts of the page that are tables: the answer, the statistics and the provenance.

const NO_PROCEDURE = "Choose at least one procedure that was run on this operating model.";
const SIGNS = {meets: "✓", fails: "✗", "not assessed": "?", "no verdict": "!", yardstick: ""};
const ORDER = ["meets", "not assessed", "fails", "no verdict", "yardstick"];
const UNJUDGED = {
  "no verdict": "Not judged: most of its decisions failed, lacked data or set no limit",
  yardstick: "Not judged: it is shown only for comparison",
};

function grid(headings, rows) {
  const cell = (tag) => (one) => one?.tagName === "TD" || one?.tagName === "TH" ? one : element(tag, {}, one);
  const head = element("thead", {}, element("tr", {}, headings.map(cell("th"))));
  const body = element("tbody", {}, rows.map((row) => element("tr", {}, row.map(cell("td")))));
  return element("div", {class: "scroll"}, element("table", {}, head, body));
}

const rowHeading = (number, ...more) => element("th", {scope: "row"}, named(number), more);
const marked = (outcome, close, text) =>
  element("span", {class: outcome}, `${SIGNS[outcome]} ${text}${close ? " ≈" : ""}`);

// Not a <button>, which Chromium leaves out when it repeats a heading on a printed page.
const sorter = (onclick, text) => element("span",
  {role: "button", tabindex: 0, onclick, onkeydown: ({key}) => { if (key === "Enter") onclick(); }}, text);

const shares = () => report.models.filter((one) => one.role === "reference set")
  .map((one) => `${one.name} ${+(100 * one.weight).toFixed(1)}%`).join(", ");

function answer() {
  const {objectives, name, counts} = model();
  const judged = report.models.filter((one) => one.objectives.length);
  const counted = judged.filter((one) => one.counts), tests = judged.filter(isTest);
  const rank = (one) => 2 * ORDER.indexOf(one.outcome) + (one.dominated_by.length > 0);
  const verdicts = model().verdicts.filter((one) => state.procedures.has(one.procedure));
  if (!verdicts.length) return [notice(NO_PROCEDURE)];
  const rows = verdicts.sort((a, b) => rank(a) - rank(b)).map((one) => [
    rowHeading(one.procedure),
    [
      (objectives.length > 0 || one.outcome in UNJUDGED) && marked(one.outcome, one.close, one.outcome),
      one.dominated_by.length > 0 &&
        element("small", {}, "dominated by ", one.dominated_by.slice(0, 6).map(disc),
          one.dominated_by.length > 6 && ` and ${one.dominated_by.length - 6} more`),
    ],
    ...one.checks.map((check) => marked(check.outcome, check.close, check.text)),
    one.gives_up === null ? UNJUDGED[one.outcome] ?? "Not assessed: the results lack a criterion" : one.gives_up.length
      ? element("ul", {}, one.gives_up.map(([what, against, best]) =>
        element("li", {}, element("b", {}, `${what}: `), `${against} `, disc(best))))
      : "Nothing beyond chance",
  ]);
  const headings = objectives.map(([subject, bound]) => [subject, element("small", {}, bound)]);
  return [
    report.notes.map(notice),
    counted.length > 1 && acrossModels(counted),
    report.models.length > 1 && element("h3", {}, isPooled() ? "On the weighted set" : `In ${name}`),
    isPooled() && caption(`Weights: ${shares()}.`),
    objectives.length > 0 && !counts && caption(isTest(model()) && "This model is in the robustness set. ",
      "These verdicts are shown for information, and do not count."),
    grid(["Procedure", "Verdict", ...headings, element("th", {class: "wide"}, "What it gives up", element("small", {}, "against the best of those that fish"))], rows),
    caption(
      `Risk is the chance that the spawning stock is under its limit, ${report.limit}. `,
      "S_MSY is the stock that gives the maximum sustainable yield. ",
      "A dominated procedure has a rival that is no worse on any objective or criterion ",
      `(${report.criteria.join(", ").toLowerCase()}), and `,
      "clearly better on one. ≈ marks a verdict within the Monte Carlo error, the noise from ",
      "simulating only so many futures. The objectives have their own species and periods.",
    ),
    tests.length > 0 && [element("h3", {}, "In the robustness set, which does not count"), acrossModels(tests)],
  ];
}

function acrossModels(models) {
  const rows = [...state.procedures].sort((a, b) => a - b).map((number) => {
    const own = models.map((one) => [one.name, one.verdicts.find((x) => x.procedure === number)]);
    const met = own.filter(([, verdict]) => verdict?.outcome === "meets").length;
    const others = own.filter(([, verdict]) => verdict?.outcome !== "meets").map(([name, verdict]) =>
      name + (!verdict ? " (not run)" : verdict.outcome !== "fails" ? ` (${verdict.outcome})` : verdict.close ? " ≈" : ""));
    const everywhere = own.every(([, verdict]) => verdict?.outcome === "fails" && !verdict.close);
    const failed = own.map(([, verdict]) => verdict).filter((verdict) => verdict?.outcome === "fails");
    const unjudged = own.map(([, verdict]) => verdict?.outcome).find((one) => one in UNJUDGED);
    if (unjudged === "yardstick") return [-1, [rowHeading(number), unjudged, UNJUDGED[unjudged]]];
    const outcome = unjudged ?? (met === own.length ? "meets" : failed.length ? "fails" : "not assessed");
    const close = failed.length ? failed.every((one) => one.close) : own.some(([, one]) => one?.close);
    return [met, [rowHeading(number), marked(outcome, close, `${met} of ${own.length}`), everywhere ? "All of them" : others.join(", ")]];
  });
  const pooled = models.some((one) => one.role === "weighted set") && element("small", {}, "with the weighted set as one");
  return grid(["Procedure", ["Operating models in which it meets the objectives", pooled], "Where it does not"],
    rows.sort((a, b) => b[0] - a[0]).map(([, row]) => row));
}

function statistics(redraw) {
  const rows = select("values");
  if (!rows.length) return [notice(NO_PROCEDURE)];
  const columns = measuresIn(rows)
    .filter((number) => state.everything || report.measures[number].main)
    .map((number) => column(number, rows.filter((row) => row.measure === number && row.value !== null)));
  const order = distinct(rows, "procedure").sort((a, b) => a - b);
  const sorted = columns.find((one) => one.number === state.sort?.measure);
  if (sorted) {
    const score = (number) => state.sort.sign * sorted.rows.get(number)?.value || (sorted.rows.has(number) ? 0 : -1e300);
    order.sort((a, b) => score(b) - score(a));
  }
  const sortBy = (number, first) => () => {
    const again = state.sort?.measure === number;
    state.sort = number === null ? null : {measure: number, sign: again ? -state.sort.sign : first};
    redraw();
  };
  const headings = columns.map(({number, measure}) => element("th",
    {scope: "col", title: measure.caption, "aria-sort": sorted?.number === number && (state.sort.sign > 0 ? "descending" : "ascending")},
    sorter(sortBy(number, measure.sign || 1), measure.label),
    element("small", {}, measure.blanks.unit)));
  const flags = (number) => {
    const {outcome, dominated} = rows.find((row) => row.procedure === number);
    const words = [outcome === "fails" && "✗ fails an objective", outcome in UNJUDGED && outcome, dominated && "dominated"].filter(Boolean);
    return words.length > 0 && element("small", {}, words.join("; "));
  };
  const table = grid(
    [sorter(sortBy(null), "Procedure"), ...headings],
    order.map((number) => [rowHeading(number, flags(number)), ...columns.map((one) => one.cell(number))]));
  table.style.setProperty("--fit", Math.min(1, 10 / columns.length));
  const varies = (one) => columns.some(({measure}) => measure.name === one.name && measure.caption !== one.caption);
  const meanings = new Map(columns.map(({measure}) => [varies(measure) ? measure.label : measure.title, measure.caption]));
  const reference = state.against ? procedure(state.against).name : "the best in its column of those judged";
  return [
    table,
    caption(`Each procedure's results over ${period().blanks.years}, ± the Monte Carlo error (95%): `,
      `darker is better, bold is ${reference}, and ≈ differs from that by less than the error of `,
      "the difference. Click a heading to sort."),
    element("dl", {}, [...meanings].filter(([title, text]) => title !== text)
      .map(([title, text]) => [element("dt", {}, title), element("dd", {}, text)])),
  ];
}

function column(number, own) {
  const measure = report.measures[number], rows = new Map(own.map((row) => [row.procedure, row]));
  const scores = own.map((row) => measure.sign * row.value);
  const worst = Math.min(...scores), best = Math.max(...scores);
  const leader = own.filter((row) => !(row.outcome in UNJUDGED)).sort((a, b) => measure.sign * (b.value - a.value))[0];
  const reference = state.against ? rows.get(state.against) : measure.sign ? leader : null;
  const cell = (procedure) => {
    const row = rows.get(procedure);
    if (!row) return "–";
    const tied = reference && row !== reference && row.ties[reference.procedure - 1] === "1";
    const spread = best - worst > 1e-9 * Math.abs(best);
    const shade = spread ? 0.04 + 0.46 * (measure.sign * row.value - worst) / (best - worst) : 0;
    return element("td", {
      style: `background: rgba(0, 114, 178, ${shade}); font-weight: ${row === reference ? "bold" : "normal"}`,
      "data-procedure": report.procedures[procedure - 1].name, "data-statistic": measure.name,
      "data-species": measure.species, "data-value": row.value, "data-se": row.se,
    }, element("span", {}, tied && "≈ ", row.text), element("small", {}, `± ${row.error}`));
  };
  return {number, measure, rows, cell};
}

function provenance() {
  if (isPooled()) return [caption(`The weighted set pools ${shares()}. Choose one of them to see its runs.`)];
  const {name, heading, inputs, config, periods} = model();
  const jobs = model().jobs.filter((job) => state.procedures.has(job.procedure));
  const folded = (title, text) => element("details", {}, element("summary", {}, title), element("pre", {}, text));
  const count = (number) => number.toLocaleString("en");
  return [
    element("h3", {}, `Runs on ${name}, ${periods[0].blanks.years}`),
    grid(["Procedure", "Replicates", "With failed advice", "Seed", "Version", "Folder"],
      jobs.map((job) => [rowHeading(job.procedure), count(job.replicates), count(job.failed), job.seed, job.version, job.source])),
    caption("Advice fails when it cannot be used, has no data behind it, or is infinite. The replicate still counts. ",
      `No replicate is dropped. The figures of spread use the first ${periods[0].blanks.sampled}.`),
    element("h3", {}, "Inputs that were assumed or calibrated"),
    heading !== "" && element("pre", {}, heading),
    inputs.length
      ? grid(["Input", "Value", "Basis"], inputs.map((one) => [one.key, one.value, one.note]))
      : caption("The fishery's config does not say which of its inputs are assumed."),
    element("h3", {}, "Configs"),
    caption("Each opens on screen, and prints once it is open."),
    folded(name, config),
    jobs.map((job) => folded(procedure(job.procedure).name, job.config)),
    folded("Objectives and statistics", report.settings),
  ];
}
