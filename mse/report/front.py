"""The front of the report as HTML, which can be read where no script runs."""

from collections.abc import Sequence
from html import escape

from mse.report.digest import Digest
from mse.report.layout import colour_of, ink_of
from mse.report.opening import objectives_in_words, opening


def front(digest: Digest, notes: Sequence[str]) -> dict[str, str]:
    """Fill the template's blanks for the title, the answer and the list of procedures."""
    words, demands = opening(digest), objectives_in_words(digest)
    # The objectives have a paragraph of their own, since a reader can change them.
    words |= {"tested": words["tested"].removesuffix(demands).strip(), "demands": demands}
    parts = {key: escape(text) for key, text in words.items()}
    described = zip(digest.procedures, digest.descriptions, strict=True)
    items = [
        f'<li><span class="disc" style="background: {colour_of(n)}; color: {ink_of(n)}">'
        f"{n}</span><span><b>{escape(name)}</b>: {escape(line)}</span></li>"
        for n, (name, line) in enumerate(described, 1)
    ]
    return parts | {
        "title": escape(digest.settings.report.title),
        "no_costs": "" if words["costs"] else " hidden",
        "notes": "".join(f'<p class="notice">{escape(note)}</p>' for note in notes),
        "procedures": "".join(items),
    }
