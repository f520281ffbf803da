"""The whole page at a desk, on a phone and on paper."""

import re
import subprocess

import pytest
from browsers import DESK, PHONE, address, drawn, go, printed

pytestmark = pytest.mark.browser

BUSY = {"statistics": "all", "weight.catch": 2, "weight.risk_3": 1}
CUT_OFF = """() => {
    const edge = document.documentElement.clientWidth;
    const parts = [...document.querySelectorAll("body *:not(svg *, option, #skip, .error)")];
    const sticksOut = x => x.getBoundingClientRect().right > edge + 1;
    const overflows = x => x.matches("td, th, p, div") && x.scrollWidth > x.clientWidth + 1;
    const found = parts.filter(x => x.checkVisibility() && (sticksOut(x) || overflows(x)));
    return found.map(x => x.outerHTML.slice(0, 100));
}"""


def resized(page, size):
    page.set_viewport_size(size)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return drawn(page)


def test_nothing_is_cut_off_at_a_desk_or_on_a_phone(plain_report, fishery):
    page = go(plain_report(fishery), address(objectives=[["risk_3", "at_most", 0.2]], **BUSY))
    values = page.locator("td[data-value]").count()
    for size in (DESK, PHONE):
        assert resized(page, size).evaluate(CUT_OFF) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        assert page.locator("td[data-value]").count() == values


def test_the_contents_are_the_sections_that_have_content(report, reports, fishery):
    page = report(fishery)
    sections = page.locator("section:visible")
    assert page.locator("#contents a").all_inner_texts() == sections.locator("h2").all_inner_texts()
    script = (
        "all => all.filter(x => !x.querySelector('table, svg, li, input, #passes')).map(x => x.id)"
    )
    assert sections.evaluate_all(script) == []
    assert reports.file(fishery).stat().st_size < 2e6


def test_it_prints_legibly_on_a4_and_states_the_choices(plain_report, fishery):
    page = go(plain_report(fishery), address(objectives=[["risk_3", "at_most", 0.2]], **BUSY))
    values = page.locator("td[data-value] > span").all_inner_texts()
    text = re.sub(r"\s+", " ", printed(page))
    assert "These are not the agreed objectives." in text and "at most 20%" in text
    assert "The tables and figures below show" in text and "2 on catch" in text
    assert not re.findall("Save as CSV|Compare with|Return to|Another objective", text)
    assert all(value.split()[-1] in text for value in values)
    command = ["pdftohtml", "-xml", "-stdout", "-i", "-zoom", "3", "-noroundcoord", "printed.pdf"]
    xml = subprocess.check_output(command, text=True)
    width = float(re.search(r'<page [^>]*width="([\d.]+)"', xml)[1])
    point = width / 595.3
    assert min(map(float, re.findall(r'<fontspec [^>]*size="([\d.]+)"', xml))) >= 7.4 * point
    spans = re.findall(r'<text [^>]*left="([\d.]+)" width="([\d.]+)"', xml)
    assert max(float(left) + float(length) for left, length in spans) < width - 25 * point
