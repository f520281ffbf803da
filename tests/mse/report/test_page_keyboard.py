"""The page without a mouse, and without colour."""

import pytest
from browsers import address, go

pytestmark = pytest.mark.browser

FOCUSED = "document.activeElement.id"


def test_tab_reaches_every_control_which_has_a_name_and_shows_its_focus(plain_report):
    page = go(plain_report("mixed"), address(objectives=[["catch", "at_least", 1]], period="long"))
    count = page.evaluate("""() => {
        const every = document.querySelectorAll("a, button, input, select, summary");
        window.unvisited = new Set([...every].filter(x => x.checkVisibility()));
        document.onkeyup = () => {
            const x = document.activeElement;
            const name = x.ariaLabel ?? (x.labels?.[0] ?? x).textContent;
            if (name.trim() && getComputedStyle(x).outlineStyle === "solid") unvisited.delete(x);
        };
        return unvisited.size;
    }""")
    page.focus("#return")
    page.keyboard.press("Tab")
    page.keyboard.press("Shift+Tab")
    for _ in range(count - 1):
        page.keyboard.press("Tab")
    assert count > 30
    assert page.evaluate("document.onkeyup = null, [...unvisited].map(x => x.outerHTML)") == []


def test_a_slider_keeps_the_focus_and_its_place_while_the_page_changes(plain_report):
    page, slider = plain_report("imported"), "#objective-0-slider"
    page.focus(slider)
    place = page.locator(slider).bounding_box()["y"]
    for key in ("ArrowRight", "ArrowRight", "End"):
        page.keyboard.press(key)
        assert page.evaluate(FOCUSED) == slider[1:]
        assert page.locator(slider).bounding_box()["y"] == pytest.approx(place, abs=2)
    assert "at most 100%" in page.inner_text("#verdicts")
    page.press("#objective-0-drop", "Enter")
    assert page.evaluate(FOCUSED) == "explorer"
    page.press("#add", "Space")
    assert page.evaluate(FOCUSED) == "objective-0-bound"
    page.press("#return", "Enter")
    assert page.evaluate("document.activeElement.tagName") == "SECTION"


def test_a_heading_sorts_the_table_and_keeps_the_focus(plain_report):
    page = plain_report("prawn")
    page.locator("#table th button", has_text="Catch").first.focus()
    script = "cells => cells.map(cell => +cell.dataset.value)"
    for key, is_descending in [("Enter", True), ("Space", False)]:
        page.keyboard.press(key)
        catch = page.eval_on_selector_all("td[data-statistic=catch]", script)
        assert catch == sorted(catch, reverse=is_descending)
        assert page.evaluate("document.activeElement.textContent") == "▲▼"[is_descending] + " Catch"


def test_each_verdict_has_a_sign_as_well_as_a_colour(plain_report):
    page = go(plain_report("odd"), address(objectives=[["catch", "at_least", 500]]))
    script = "marks => marks.map(x => [x.dataset.outcome, x.textContent[0]])"
    signs = set(map(tuple, page.eval_on_selector_all(".mark", script)))
    assert signs == {("meets", "✓"), ("fails", "✗"), ("no verdict", "!")}
