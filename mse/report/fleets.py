"""Who gains, who loses and what chokes them: the rows of the figures, and the terminal's table."""

import json
from collections.abc import Iterator, Mapping

import pandas as pd
import xarray as xr

from mse.metrics.by_fleet import PREFIX, has_economics
from mse.metrics.definitions import Statistic
from mse.metrics.measures import Measure

TABLES = ("chokes", "gains", "fleets")
_BY_QUOTA = ("p_choke", "quota_uptake")
_MOST_PRINTED = 8


def figure_rows(
    table: pd.DataFrame, statistics: Mapping[str, Statistic], job: xr.Dataset
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Give each of the `TABLES` that has any rows, from one operating model's statistics."""
    keys = ["procedure", "period", "fleet"]
    if not has_economics(table):
        table = table[~table.statistic.isin(["profit", "p_loss"])]
    is_by_quota = table.statistic.isin(_BY_QUOTA)
    units = dict(zip(table.statistic, table.unit, strict=True))
    measures = {x: Measure.of(statistics[PREFIX + x], "all", units[x]) for x in units}
    if len(each := table[~is_by_quota]):
        yield "fleets", each[[*keys, "value", "se"]].assign(measure=each.statistic.map(measures))
    if len(gains := each[each.difference.notna()]):
        own = gains[[*keys, "value", "difference", "difference_se"]]
        before = gains.value - gains.difference
        share = gains.difference / before.where((before > 0) & (gains.unit != "probability"))
        own = own.assign(measure=gains.statistic.map(measures), share=share)
        yield "gains", own.assign(sign=[one.sign for one in own.measure])
    cells = table[is_by_quota].set_index([*keys, "quota"])
    columns = {x: cells.value[cells.statistic == x] for x in _BY_QUOTA}
    chokes = pd.concat(columns, axis=1).reset_index()
    # A procedure that sets no TAC would have an empty panel.
    limited = chokes.procedure[(chokes.p_choke > 0) | chokes.quota_uptake.notna()]
    if len(limited):
        yield "chokes", _with_use(chokes[chokes.procedure.isin(limited)], job)


def _with_use(chokes: pd.DataFrame, job: xr.Dataset) -> pd.DataFrame:
    """Add the share `used`. Without shares, a fleet's uptake is only its part of that."""
    quotas = json.loads(job.attrs["config"])["operating_model"].get("quotas") or {}
    divided = [name for name, own in quotas.items() if (own or {}).get("shares") is not None]
    in_common = ~chokes.quota.isin(divided)
    together = chokes.groupby(["procedure", "period", "quota"]).quota_uptake.transform("sum")
    takes_part = chokes.quota_uptake.notna() & ((chokes.quota_uptake > 0) | (chokes.p_choke > 0))
    used = chokes.quota_uptake.mask(in_common, together.where(takes_part))
    return chokes.assign(used=used, in_common=in_common)


def summary(table: pd.DataFrame) -> tuple[list[str], list[list[str | float]]]:
    """Make the heading and the rows that are printed for one operating model, over all years.

    Of many fleets, it shows those that gain most and those that lose most under any procedure.
    """
    table, rows = table[table.period == "all"], list[list[str | float]]()
    procedures, fleets = list(table.procedure.unique()), list(table.fleet.unique())
    name = "profit" if has_economics(table) else "catch"
    own, count = table[table.statistic == name], len(fleets)
    column = "difference" if own.difference.notna().any() else "value"
    amounts = own.pivot(index="fleet", columns="procedure", values=column)
    amounts = amounts.reindex(index=fleets, columns=procedures)
    if count > _MOST_PRINTED:
        gaining = amounts.max(axis=1).fillna(0).nlargest(_MOST_PRINTED // 2).index
        losing = amounts.drop(gaining).min(axis=1).fillna(0).nsmallest(_MOST_PRINTED // 2).index
        fleets = [*gaining, *losing[::-1]]
    if len(own):
        word = "revenue" if name == "profit" and "p_loss" not in set(table.statistic) else name
        title = f"Change in {word}" if column == "difference" else word.capitalize()
        rows.append([f"{title} ({own.unit.iloc[0]})"])
        if column == "difference":
            amounts = amounts.astype(object).assign(**{own.baseline.iloc[0]: "baseline"})
        rows += [[f"  {fleet}", *amounts.loc[fleet, procedures]] for fleet in fleets]
    chokes = table[(table.statistic == "p_choke") & (table.value > 0)]
    if len(chokes):
        commonest = chokes.loc[chokes.groupby(["fleet", "procedure"]).value.idxmax()]
        share = Measure("p_choke", "all", "", "probability").estimate
        names = {"all": "the TAC"}  # of a fishery with one quota for all its species
        words = {
            (x.fleet, x.procedure): f"{names.get(x.quota, x.quota)} {share(x.value, x.replicates)}"
            for x in commonest.itertuples()
        }
        rows.append(["Commonest choke, % of years"])
        rows += [[f"  {x}", *(words.get((x, one), "-") for one in procedures)] for x in fleets]
    title = "By fleet" if len(fleets) == count else f"{len(fleets)} of {count} fleets"
    return [title, *procedures], rows
