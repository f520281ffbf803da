"""Each row of `estimates.csv` is in the manual."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_reference_explains_every_row_of_the_recorded_fits():
    explained = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference/assessments.md").read_text()))
    files = [x for x in (ROOT / "tests/golden").glob("*fit*.json") if "refit" not in x.name]
    rows = {key.partition("[")[0] for x in files for key in json.loads(x.read_text())}
    assert "final_spawning" in rows and rows <= explained
