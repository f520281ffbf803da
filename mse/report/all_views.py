"""Every figure of a comparison, in the order of the page."""

import dataclasses

from mse.report import fleet_views, grid_views, outcome_views, stock_views
from mse.report.digest import Digest
from mse.report.layout import COUNTS, WIDE, Layout

FLEET_VIEWS = fleet_views.gains, fleet_views.chokes, fleet_views.fleets
VIEWS = {
    view.name: view
    for view in (
        grid_views.grid,
        *FLEET_VIEWS,
        outcome_views.trade_off,
        stock_views.projection,
        grid_views.operating_models,
        grid_views.robustness,
        stock_views.kobe,
        outcome_views.boxes,
        stock_views.areas,
        stock_views.closures,
        stock_views.estimates,
        outcome_views.convergence,
        outcome_views.drivers,
    )
}


def for_the_page(digest: Digest) -> dict[str, object]:
    """Give the views that have their tables, each with a chart for every layout."""
    names = digest.procedures
    counts = COUNTS[: 1 + sum(most < len(names) for most in COUNTS)]
    layouts = [(most, Layout(names, most, narrow)) for narrow in (False, True) for most in counts]
    views = [x for x in VIEWS.values() if {x.table, *x.beside} <= set(digest.tables)]
    return {
        "wide": WIDE,
        "layouts": [{"most": n, "narrow": x.is_narrow, "blanks": x.blanks} for n, x in layouts],
        "views": [
            dataclasses.asdict(view)
            | {"name": view.name, "charts": [view.chart(layout) for _, layout in layouts]}
            | ({"roles": {"measure": digest.stock_series}} if view.name == "projection" else {})
            for view in views
        ],
    }
