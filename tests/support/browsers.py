"""Reports in Debian's Chromium and Firefox. A test that uses these fixtures runs in both.

Playwright drives a stock Firefox through WebDriver BiDi, which lacks `emulate_media`, `go_back` and
the event of a download. `printed`, `history.back()` and `saved` stand in for them.

To keep the simulations between runs, name a folder for them in `MSE_REPORT_STUDIES`.
"""

import io
import json
import os
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import pandas as pd
import pytest
from reports import FISHERIES, Reports

DESK, PHONE = {"width": 1400, "height": 900}, {"width": 390, "height": 844}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]

in_chromium_only = pytest.mark.parametrize("browser_tabs", ["chromium"], indirect=True)
"""For a costly test that a second browser would add nothing to."""


def drawn(page):
    page.wait_for_selector("body[aria-busy=false]", timeout=120_000)
    return page


def saved(page, selector):
    """Click a control, and give the name and the bytes of the file that it saves."""
    if page.context.browser.browser_type.name == "chromium":
        with page.expect_download() as download:
            page.locator(selector).first.click()
        return download.value.suggested_filename, download.value.path().read_bytes()
    return caught(page, selector)


def caught(page, selector):
    """As `saved`, but the file is taken from the page just before the browser would save it."""
    page.evaluate("""() => {
        const create = URL.createObjectURL;
        window.saving = new Promise(resolve => {
            URL.createObjectURL = blob => { window.blob = blob; return "" };
            HTMLAnchorElement.prototype.click = function () {
                delete HTMLAnchorElement.prototype.click;
                URL.createObjectURL = create;
                resolve(this.download);
            };
        });
    }""")
    page.locator(selector).first.click()
    name = page.evaluate("window.saving")
    return name, bytes(page.evaluate("blob.arrayBuffer().then(x => [...new Uint8Array(x)])"))


def printed(page, path="printed.pdf"):
    """Print on A4, and give the text as it is laid out."""
    drawn(page).pdf(path=path, format="A4", prefer_css_page_size=True, print_background=True)
    return subprocess.check_output(["pdftotext", "-layout", path, "-"], text=True)


class Tabs:
    """The pages of one browser. Any error, warning, dialog or request is noted as `trouble`."""

    def __init__(self, browser):
        self.browser, self.trouble, self._kept = browser, [], {}
        self._context = browser.new_context(viewport=DESK)

    def open(self, path, fragment=""):
        page, address, note = self._context.new_page(), path.resolve().as_uri(), self.trouble.append
        own = (address, "blob:", "data:")
        page.on("console", lambda x: x.type in ("error", "warning") and note(x.text))
        page.on("pageerror", lambda error: note(str(error)))
        page.on("dialog", lambda dialog: (note("a dialog"), dialog.dismiss()))
        page.on("request", lambda x: x.url.startswith(own) or note(x.url))
        page.goto(address + fragment)
        return drawn(page)

    def shared(self, path):
        """Opening a report takes seconds, so the tests take turns with one tab of each."""
        if path not in self._kept:
            self._kept[path] = self.open(path)
        page = self._kept[path]
        page.bring_to_front()
        if page.viewport_size != DESK:
            page.set_viewport_size(DESK)
        return go(page, "")


def go(page, fragment):
    """Change the address after the #, as a reader who pastes one does."""
    page.evaluate(
        """fragment => location.hash.slice(1) === fragment || new Promise(resolve => {
            addEventListener("hashchange", () => setTimeout(resolve), {once: true});
            location.hash = fragment;
        })""",
        fragment,
    )
    return drawn(page)


def address(**view):
    """Write a view as the page does. An objective is a list, of which the end may be left out."""
    if "objectives" in view:
        ends = ["all", "each", None]
        view["objectives"] = json.dumps([[*x, *ends[len(x) - 3 :]] for x in view["objectives"]])
    return urlencode(view)


def table_of(page, name):
    """Read a table as its CSV file has it."""
    _, data = caught(page, f"#save-{name}")
    return pd.read_csv(io.BytesIO(data)).map(
        lambda x: x.removeprefix("'") if isinstance(x, str) else x
    )


@pytest.fixture(scope="session")
def reports(tmp_path_factory):
    kept = os.environ.get("MSE_REPORT_STUDIES")
    results = Path(kept) if kept else tmp_path_factory.mktemp("studies")
    return Reports(results, tmp_path_factory.mktemp("reports"))


def launch(playwright, name):
    if name == "chromium":
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        return playwright.chromium.launch(executable_path=path, args=_QUIET)
    path = shutil.which("firefox-esr") or shutil.which("firefox")
    return playwright.firefox.launch(channel="moz-firefox", executable_path=path)


@pytest.fixture(scope="session", params=["chromium", "firefox"])
def browser_tabs(request):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield Tabs(launch(playwright, request.param))


@pytest.fixture
def tabs(browser_tabs):
    yield browser_tabs
    trouble, browser_tabs.trouble[:] = list(browser_tabs.trouble), []
    assert trouble == []


@pytest.fixture
def report(tabs, reports):
    """`report("prawn")` is that study's page, at desk width and in its first view."""
    return lambda name: tabs.shared(reports.file(name))


@pytest.fixture
def plain_report(tabs, reports):
    """As `report`, without the figures, and with any overrides of `mse compare`."""
    return lambda name, *overrides: tabs.shared(reports.plain(name, *overrides)[1])


@pytest.fixture(params=FISHERIES)
def fishery(request):
    return request.param


@pytest.fixture
def open_page(tabs):
    """Open any other report, for one test."""
    pages = []

    def opened(path, fragment=""):
        pages.append(tabs.open(Path(path), fragment))
        return pages[-1]

    yield opened
    for page in pages:
        page.close()
