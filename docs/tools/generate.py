"""Write the reference from the code, list the names that lack their words, and record new names.

python -m docs.tools.generate
"""

from pathlib import Path

from docs.tools import surface
from docs.tools.config_pages import assessments, bundled, commands, fishery, procedures
from docs.tools.page import Page
from docs.tools.python_pages import python, results, statistics

FOLDER = Path(__file__).parents[1] / "reference"


def pages() -> dict[Path, Page]:
    makers = (commands, fishery, procedures, assessments, python, statistics, results, bundled)
    return {FOLDER / f"{make.__name__}.md": make() for make in makers}


if __name__ == "__main__":
    for path, page in pages().items():
        for name in page.missing:
            print(f"{path.stem} lacks words for {name}")
        path.write_text(str(page), encoding="utf-8")
    surface.record()
