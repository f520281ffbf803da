"""The front of the report as HTML, which can be read where no script runs."""

import itertools
from collections.abc import Iterator, Sequence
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
    parts |= {key: "".join(_blocks(words[key])) for key in ("demands", "costs")}
    # A fishery's note that introduces it, such as where it was imported from, is no warning too.
    notes = [note for note in notes if f": {note}" not in words["tested"]]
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


def _blocks(text: str) -> Iterator[str]:
    for is_list, lines in itertools.groupby(text.splitlines(), lambda x: x.startswith("- ")):
        if is_list:
            yield f"<ul>{''.join(f'<li>{escape(line[2:])}</li>' for line in lines)}</ul>"
        else:
            yield from (f"<p>{escape(line)}</p>" for line in lines)
