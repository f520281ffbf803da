"""The report's figures in a real browser."""

import re
import struct
import xml.etree.ElementTree as ET

import pytest
from browsers import PHONE, address, drawn, go, in_chromium_only, printed, saved, table_of
from reports import ACCENT, ODD, SCRIPT

import mse

pytestmark = pytest.mark.browser

_SIZES = """figures => figures.map(svg => ({
    name: svg.closest("section").id,
    right: svg.getBoundingClientRect().right,
    scale: svg.getBoundingClientRect().width / svg.getAttribute("width"),
}))"""
_COMMON = {"trade_off", "projection", "kobe", "boxes"}
_OWN = {
    "prawn": {
        "grid",
        "operating_models",
        "robustness",
        "areas",
        "closures",
        "drivers",
        "convergence",
    },
    "imported": {"drivers", "convergence"},
    "mixed": {"gains", "chokes", "fleets"},
}


def tips(page, name):
    script = "marks => marks.map(mark => mark.getAttribute('aria-label'))"
    marks = f"#{name} svg [aria-label^='Procedure: ']"
    return set(drawn(page).eval_on_selector_all(marks, script))


def sizes(page):
    return drawn(page).eval_on_selector_all("#figures section:not([hidden]) svg", _SIZES)


def test_only_figures_with_content_are_shown_and_each_fits_a_phone(report, fishery):
    page = report(fishery)
    assert {one["name"] for one in sizes(page)} == _COMMON | _OWN[fishery]
    for name in _COMMON | _OWN[fishery]:
        words = [page.text_content(f"#{name} figure"), *tips(page, name)]
        assert len(words) > 1 and not re.search(r"undefined|NaN|null|_MSY|risk_3|\de-", str(words))
    page.set_viewport_size(PHONE)
    page.wait_for_function("document.querySelector('#kobe svg').getAttribute('width') < 400")
    assert [x for x in sizes(page) if x["right"] > PHONE["width"] or x["scale"] < 0.85] == []


def test_pointing_gives_labelled_values_that_the_keyboard_reaches_in_a_table(report, reports):
    page, comparison = report("prawn"), reports.comparison("prawn")
    page.locator("#trade_off svg .mark-symbol path[aria-label]").last.hover(force=True)
    lines = page.inner_text("#vg-tooltip-element").splitlines()
    tip = dict(line.split(": ", 1) for line in lines)
    rows = comparison.statistics.query("statistic == 'catch' and period == species == 'all'")
    own = rows[rows.procedure == tip["Procedure"].split(". ", 1)[1]].iloc[0]
    value, error = re.fullmatch(r"(\S+) t \(± (\S+)\)", tip["Catch"].replace(",", "")).groups()
    assert float(value) == pytest.approx(own.value, rel=5e-4)
    assert float(error) == pytest.approx(1.96 * own.se, rel=0.05)
    page.press("#trade_off summary", "Enter")
    row = page.locator("#trade_off details tbody tr", has_text=tip["Procedure"])
    row.wait_for()
    assert row.locator("th div, td").all_inner_texts() == list(tip.values())
    catch = table_of(page, "trade_off").set_index("Procedure")["Catch (t)"]
    assert catch[tip["Procedure"]] == own.value
    page.press("#trade_off summary", "Enter")


def test_a_saved_chart_has_its_title_and_names_as_text(report):
    page = report("prawn")
    name, image = saved(page, "#kobe button[name=svg]")
    root = ET.fromstring(image)
    words = " ".join(root.itertext())
    assert name == "kobe.svg" and not [x for x in root.iter() if x.tag.endswith("script")]
    assert all(x in words for x in ("Kobe plot", SCRIPT, ACCENT, "effort=2000", "lower right"))
    name, image = saved(page, "#kobe button[name=png]")
    assert name == "kobe.png" and image.startswith(b"\x89PNG")
    assert struct.unpack(">I", image[16:20])[0] == pytest.approx(2 * int(root.get("width")), abs=2)


def test_the_grid_and_the_models_mark_the_verdicts(report, reports):
    page, verdicts = report("prawn"), reports.comparison("prawn").verdicts
    passes = (verdicts.outcome == "meets").groupby(verdicts.procedure).all()
    overall = passes.map({True: "meets", False: "fails"}).reset_index()
    for name, own in [("grid", overall), ("trade_off", overall), ("operating_models", verdicts)]:
        pattern = r"(?s)Procedure: \d+\. (.*?)\n.*objectives: (\w+)"
        shown = sorted(re.match(pattern, tip).groups() for tip in tips(page, name))
        assert shown == sorted(zip(own.procedure, own.outcome, strict=True))
    assert page.locator("#grid .mark-symbol path").count() == 2 * passes.sum()


def test_the_projection_opens_with_no_more_history_than_future(report):
    def years():
        return {re.search(r"Year: (\d+)", tip)[1] for tip in tips(page, "projection")}

    page = report("imported")
    first, last = map(int, re.search(r"(\d+)–(\d+)", page.inner_text("#kobe_caption")).groups())
    assert (recent := years()) == set(map(str, range(2 * first - last - 1, last + 1)))
    page.check("#projection input[name=history]")
    assert years() > recent


@in_chromium_only
def test_the_figures_follow_the_filters_and_a_procedure_keeps_its_colour(open_page, reports):
    page = open_page(reports.file("imported"))
    before = tips(page, "boxes")
    page.uncheck("#procedures input[value='1']")
    page.select_option("#period", "long")
    assert len(after := tips(page, "boxes")) == len(before) - 1 and not after & before
    for name in _COMMON:
        svg = page.inner_html(f"#{name} svg").lower()
        assert "#e69f00" in svg and "#0072b2" not in svg, name
    page.select_option("#trade_off select[name=x]", label="Effort")
    assert all("\nEffort: " in tip for tip in tips(page, "trade_off"))
    page.click("#none")
    assert sizes(page) == []


def test_the_acceptable_region_follows_a_moved_objective_and_its_image_says_so(report, reports):
    rows = reports.comparison("prawn").statistics
    rows = rows.query("statistic == 'catch' and period == species == 'all'")
    catch = rows.pivot(index="procedure", columns="operating_model", values="value")
    bound = sorted(catch.max(axis=1))[2]  # one procedure just meets it, in its best model
    page = go(report("prawn"), address(objectives=[["catch", "at_least", bound]]))
    passing = sum(catch.min(axis=1) >= bound)
    for model in catch:
        page.select_option("#model", label=model)
        assert drawn(page).locator("#grid .mark-symbol path").count() == 2 * passing
    words = " ".join(ET.fromstring(saved(page, "#grid button[name=svg]")[1]).itertext())
    assert all(x in words for x in ("Not the agreed", "Operating model: ", "catch of at least"))


@in_chromium_only  # Firefox copies the page for the printer before the charts are redrawn
def test_printing_from_a_phone_gives_the_wide_charts_each_on_one_page(report):
    page = report("mixed")
    page.set_viewport_size(PHONE)
    page.wait_for_function("document.querySelector('#kobe svg').getAttribute('width') < 400")
    [sheet] = [one for one in printed(page).split("\f") if "Kobe plot" in one]
    assert re.search(r"cod +haddock +plaice", sheet) and "lower right" in sheet


@in_chromium_only
def test_each_assessment_is_drawn_against_the_truth(open_page):
    results = mse.run(ODD, "reference_noisy_truth", replicates=5, years=12)
    mse.compare(results).save("assessed.html")
    page = open_page("assessed.html")
    assert page.locator("#estimates svg .mark-symbol.role-mark path").count() == 5 * 12
    assert all("\nSpawning stock, " in tip for tip in tips(page, "estimates"))
