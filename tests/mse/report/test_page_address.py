"""The address keeps the view."""

import pytest
from browsers import address, drawn, go
from reports import SCRIPT

pytestmark = pytest.mark.browser

CONTROLS = "x => x.map(one => one.type === 'checkbox' ? one.checked : one.value)"


def view(page):
    return drawn(page).inner_text("body"), page.eval_on_selector_all("input, select", CONTROLS)


def step(page, way):
    page.evaluate(f"""() => new Promise(resolve => {{
        addEventListener("hashchange", () => setTimeout(resolve), {{once: true}});
        history.{way}();
    }})""")
    return view(page)


def test_the_view_survives_a_reload_and_the_back_and_forward_buttons(plain_report):
    page = plain_report("odd")
    page.select_option("#model", "1")
    page.select_option("#species", SCRIPT)
    page.select_option("#period", "long")
    page.uncheck("#procedures input[value='3']")
    page.select_option("#against", "2")
    page.check("#everything")
    page.locator("#table th button").first.click()
    page.fill("#weight-catch", "4")
    before = view(page)
    page.focus("#objective-0-species")
    page.select_option("#objective-0-species", SCRIPT)
    after = view(page)
    assert after != before
    assert step(page, "back") == before
    assert step(page, "forward") == after
    page.reload()
    assert view(page) == after


def test_a_figures_choice_and_the_section_reach_a_colleague(report, reports, open_page):
    page = report("imported")
    menu = "#trade_off select[name=x]"
    page.select_option(menu, label="Yearly change in catch")
    drawn(page).click("#to-trade_off")
    theirs = open_page(reports.file("imported"), page.evaluate("location.hash"))
    assert theirs.input_value(menu) == page.input_value(menu)
    assert theirs.text_content("#trade_off figure") == page.text_content("#trade_off figure")
    assert 0 <= theirs.locator("#trade_off").bounding_box()["y"] < 150


def test_a_damaged_address_gives_the_first_view_and_says_so(plain_report):
    page = plain_report("imported")
    first = page.inner_text("main")
    for fragment in [
        address(objectives=[["risk_3", "at_most", 0.5]])[:-9],
        address(objectives=[["risk_3", "at_most", 5]]),
        address(objectives=[["risk_3", "at_most", "0.5"]]),
        address(objectives=[["constructor", "at_most", 0.5]]),
        address(objectives=[["risk_3", "at_most", 0.5, "all", "weighted"]]),
        address(objectives=[["risk_3", "at_most", 0.5]] * 100),
        address(period="long", species=SCRIPT),
        "objectives=null",
        "procedures=1+99",
        "weight.catch=-1",
        "__proto__=1",
        "section=packed",
        "%E0%A4%A",
    ]:
        go(page, "period=short")
        assert page.is_hidden("#damaged")
        go(page, fragment)
        assert page.is_visible("#damaged") and page.inner_text("main") == first, fragment
