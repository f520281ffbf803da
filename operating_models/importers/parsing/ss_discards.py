"""What the fleets of a Stock Synthesis report land and discard, by age."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.operating_models.importers.parsing.ss_model import Model, share
from mse.operating_models.importers.parsing.ss_report import carried_forward

_KEY = re.compile(r"\s*Seas(?:on)?:\s*(\d+)\s+(?:Sub_Seas:\s*(\d+)\s+)?Morph:\s*(\d+)", re.I)
_MOST_LANDINGS_ERROR = 0.05


class Fates(NamedTuple):
    """Each is by year, step, fleet, sex and age."""

    catch_weight: xr.DataArray
    retention: xr.DataArray | None = None
    discard_weight: xr.DataArray | None = None
    discard_mortality: xr.DataArray | None = None

    def dead_weight(self) -> xr.DataArray:
        """The mean of the fish that are killed, whether landed or discarded."""
        landed, kept, discarded, dying = self
        if kept is None or discarded is None or dying is None:
            return landed
        lost = (1 - kept) * dying
        return landed + share(lost, lost + kept).fillna(0) * (discarded - landed)


def fates(model: Model) -> Fates:
    weight, scarce = model.caught_weight, 1e-12 * model.abundance
    if np.allclose(model.by_fleet("retain(n)"), model.by_fleet("sel(n)"), rtol=1e-5, atol=0):
        return Fates(model.pooled(weight, model.dead + scarce))

    # Of one fish that is caught: the numbers kept and killed, and their shares of its weight.
    kept, killed, kept_mass, killed_mass = _by_length(model)
    by_age = {"year": model.years, "fleet": model.fleets, "sex": [1, 2]}
    retained, dies = (
        carried_forward(model.factor(name, by_age), "year").sel(sex=model.sex).drop_vars("sex")
        for name in ("Aret", "Amort")
    )
    dead = retained + (1 - retained) * dies
    kept, kept_mass, killed, killed_mass = (
        x * y.fillna(1)
        for x, y in [(kept, retained), (kept_mass, retained), (killed, dead), (killed_mass, dead)]
    )
    kept_weight = weight * share(kept_mass, kept).fillna(1)
    lost = (killed - kept).where(lambda x: x > 1e-5)
    lost_weight = weight * ((killed_mass - kept_mass) / lost).where(lambda x: x > 0).fillna(1)

    if any("Type" in line for _, line in model.report.after("DISCARD_AT_AGE")[:3]):
        # These follow any changes in growth, where the age-length key is the last year's.
        table = model.report.table("DISCARD_AT_AGE", "fleet", "type")
        selected, landed = (table.where("type", x).grid(model.cells) for x in ("sel", "ret"))
        kept = share(landed, selected).fillna(kept)
        killed = share(model.dead, selected).fillna(killed)

    caught = share(model.dead, killed).fillna(0)
    _check_landings(model, (caught * kept * kept_weight).sum(["step", "fleet", "morph", "age"]))
    caught = caught + scarce
    retention, deaths = model.pooled(kept, caught), model.pooled(killed, caught)
    # Where next to nothing is discarded, the report's six digits cannot say what share dies.
    mortality = (deaths - retention) / (1 - retention).where(retention < 1 - 1e-3)
    return Fates(
        model.pooled(kept_weight, caught * kept),
        retention.clip(0, 1),
        model.pooled(lost_weight, caught * (killed - kept).clip(0)),
        carried_forward(mortality, "age").fillna(1).clip(0, 1),
    )


def _by_length(model: Model) -> list[xr.DataArray]:
    """The shares of the selected fish that are kept and killed, in numbers and then in weight."""
    report = model.report
    table = report.table("LEN_SELEX", "factor", "fleet", "year")
    axes = {"year": model.years, "fleet": model.fleets, "sex": [1, 2]}
    selected, kept, killed = (
        carried_forward(table.where("factor", x).grid(axes, along="length"), "year")
        .sel(sex=model.sex)
        .drop_vars("sex")
        for x in ("Lsel", "Keep", "Dead")
    )
    for values in (selected, kept, killed):
        model.complete(values, "LEN_SELEX")
    at_length = _age_length_key(model, selected.sizes["length"])
    is_empirical = "wtatage.ss" in report.stated("MEAN_BODY_WT(Begin)")
    is_empirical |= report.value("Empirical_wt_at_age(0,1)") == 1
    mass = at_length if is_empirical else at_length * _weight_at_length(model, at_length.length)
    return [
        share(xr.dot(part, key, dim="length"), xr.dot(selected, key, dim="length")).fillna(1)
        for key in (at_length, mass)
        for part in (kept, killed)
    ]


def _weight_at_length(model: Model, lengths: xr.DataArray) -> xr.DataArray:
    table = model.report.table("BIOLOGY", "bin", "wt_f")
    axes = {"gp": np.unique(model.pattern).tolist(), "bin": (lengths.values + 1).tolist()}
    by_sex = [table.grid(axes, column=x) for x in ("wt_f", "wt_m")[: len(model.sexes)]]
    weights = xr.concat(by_sex, "sex").isel(sex=model.sex.astype(int) - 1).sel(gp=model.pattern)
    weights = weights.drop_vars("gp").rename(bin="length").assign_coords(length=lengths)
    return model.complete(weights, "BIOLOGY")


def _age_length_key(model: Model, count: int) -> xr.DataArray:
    """By step, morph, length and age: the share of an age in each length bin at mid-season."""
    lines = model.report.after("AGE_LENGTH_KEY")
    starts = {
        (int(found[1]), int(found[2] or 1), int(found[3])): at
        for at, (_, line) in enumerate(lines)
        if (found := _KEY.match(line))
    }
    middle = max((part for _, part, _ in starts), default=0) // 2 + 1

    def key(step: int, morph: int) -> np.ndarray:
        first = starts[step, middle, morph] + 2
        return np.array([line.split()[1:] for _, line in lines[first : first + count]], float)[::-1]

    coords = {"step": model.steps, "morph": model.morphs, "length": range(count)}
    try:
        keys = [[key(step, morph) for morph in model.morphs] for step in model.steps]
        return xr.DataArray(np.array(keys), {**coords, "age": model.numbers.age.values})
    except (KeyError, ValueError):
        raise InputError(
            f"{model.report.file} has discards but no whole AGE_LENGTH_KEY. If the file is not cut "
            "short, run Stock Synthesis again with the detailed output that starter.ss can ask for."
        ) from None


def _check_landings(model: Model, ours: xr.DataArray) -> None:
    source = model.by_fleet("retain(b)").sum(["step", "fleet"])
    errors = share(abs(ours - source), model.by_fleet("dead(b)").sum(["step", "fleet"])).fillna(0)
    worst = f"{errors.max().item():.1%} of the catch in {errors.idxmax('year').item()}"
    if errors.max() > _MOST_LANDINGS_ERROR:
        raise model.refused(f"landings that differ from those at age by {worst}")
    if errors.max() > 0.005:
        model.simplified.append(
            f"Retention at length is applied at age, which puts the landings off by up to {worst}."
        )
