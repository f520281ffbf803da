"""Take the picture in docs/how-to/report-to-a-committee.md, after running that page's examples.

python -m experiments.report_figure stricter/report.html docs/figures/report.png
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

if __name__ == "__main__":
    with sync_playwright() as playwright:
        path = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-lcd-text"])
        page = browser.new_page(viewport={"width": 1200, "height": 730})
        page.goto(Path(sys.argv[1]).resolve().as_uri())
        page.wait_for_selector("body[aria-busy=false]", timeout=120_000)
        Image.open(io.BytesIO(page.screenshot())).convert("RGB").quantize().save(sys.argv[2])
