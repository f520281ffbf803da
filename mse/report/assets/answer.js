// The verdicts.

import { isTest, report, shares } from "./data.js";
import { caption, disc, element, notice } from "./dom.js";
import { NO_PROCEDURE } from "./selection.js";
import { isPooled, model, state } from "./state.js";
import { grid, marked, rowHeading, UNJUDGED } from "./tables.js";

const ORDER = ["meets", "not assessed", "fails", "no verdict", "yardstick"];

export function answer() {
  const { objectives, name, counts } = model();
  const judged = report.models.filter((one) => one.objectives.length);
  const counted = judged.filter((one) => one.counts),
    tests = judged.filter(isTest);
  const rank = (one) => 2 * ORDER.indexOf(one.outcome) + (one.dominated_by.length > 0);
  const verdicts = model().verdicts.filter((one) => state.procedures.has(one.procedure));
  if (!verdicts.length) return [notice(NO_PROCEDURE)];
  const rows = verdicts
    .sort((a, b) => rank(a) - rank(b))
    .map((one) => [
      rowHeading(one.procedure),
      [
        (objectives.length > 0 || one.outcome in UNJUDGED) &&
          marked(one.outcome, one.close, one.outcome),
        one.dominated_by.length > 0 &&
          element(
            "small",
            {},
            "dominated by ",
            one.dominated_by.slice(0, 6).map(disc),
            one.dominated_by.length > 6 && ` and ${one.dominated_by.length - 6} more`,
          ),
      ],
      ...one.checks.map((check) => marked(check.outcome, check.close, check.text)),
      one.gives_up === null
        ? (UNJUDGED[one.outcome] ?? "Not assessed: the results lack a criterion")
        : one.gives_up.length
          ? element(
              "ul",
              {},
              one.gives_up.map(([what, against, best]) =>
                element("li", {}, element("b", {}, `${what}: `), `${against} `, disc(best)),
              ),
            )
          : "Nothing beyond chance",
    ]);
  const headings = objectives.map(([subject, bound]) => [subject, element("small", {}, bound)]);
  return [
    report.notes.map(notice),
    counted.length > 1 && acrossModels(counted),
    report.models.length > 1 &&
      element("h3", {}, isPooled() ? "On the weighted set" : `In ${name}`),
    isPooled() && caption(`Weights: ${shares()}.`),
    objectives.length > 0 &&
      !counts &&
      caption(
        isTest(model()) && "This model is in the robustness set. ",
        "These verdicts are shown for information, and do not count.",
      ),
    grid(
      [
        "Procedure",
        "Verdict",
        ...headings,
        element(
          "th",
          { class: "wide" },
          "What it gives up",
          element("small", {}, "against the best of those that fish"),
        ),
      ],
      rows,
    ),
    caption(
      `Risk is the chance that the spawning stock is under its limit, ${report.limit}. `,
      "S_MSY is the stock that gives the maximum sustainable yield. ",
      "A dominated procedure has a rival that is no worse on any objective or criterion ",
      `(${report.criteria.join(", ").toLowerCase()}), and `,
      "clearly better on one. ≈ marks a verdict within the Monte Carlo error, the noise from ",
      "simulating only so many futures. The objectives have their own species and periods.",
    ),
    tests.length > 0 && [
      element("h3", {}, "In the robustness set, which does not count"),
      acrossModels(tests),
    ],
  ];
}

function acrossModels(models) {
  const rows = [...state.procedures]
    .sort((a, b) => a - b)
    .map((number) => {
      const own = models.map((one) => [one.name, one.verdicts.find((x) => x.procedure === number)]);
      const met = own.filter(([, verdict]) => verdict?.outcome === "meets").length;
      const others = own
        .filter(([, verdict]) => verdict?.outcome !== "meets")
        .map(
          ([name, verdict]) =>
            name +
            (!verdict
              ? " (not run)"
              : verdict.outcome !== "fails"
                ? ` (${verdict.outcome})`
                : verdict.close
                  ? " ≈"
                  : ""),
        );
      const everywhere = own.every(([, verdict]) => verdict?.outcome === "fails" && !verdict.close);
      const failed = own
        .map(([, verdict]) => verdict)
        .filter((verdict) => verdict?.outcome === "fails");
      const unjudged = own.map(([, verdict]) => verdict?.outcome).find((one) => one in UNJUDGED);
      if (unjudged === "yardstick") return [-1, [rowHeading(number), unjudged, UNJUDGED[unjudged]]];
      const outcome =
        unjudged ?? (met === own.length ? "meets" : failed.length ? "fails" : "not assessed");
      const close = failed.length
        ? failed.every((one) => one.close)
        : own.some(([, one]) => one?.close);
      return [
        met,
        [
          rowHeading(number),
          marked(outcome, close, `${met} of ${own.length}`),
          everywhere ? "All of them" : others.join(", "),
        ],
      ];
    });
  const pooled =
    models.some((one) => one.role === "weighted set") &&
    element("small", {}, "with the weighted set as one");
  return grid(
    [
      "Procedure",
      ["Operating models in which it meets the objectives", pooled],
      "Where it does not",
    ],
    rows.sort((a, b) => b[0] - a[0]).map(([, row]) => row),
  );
}
