"""The stock-recruit curve of a Stock Synthesis report (Methot and Wetzel 2013, appendix A)."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.operating_models.importers.parsing.ss_model import Model

_NONE, _HOCKEY_STICK, _FLAT_TOPPED, _ALPHA_BETA = 4, 5, 6, 10
_CURVES = {2: "ricker", 3: "beverton_holt", 5: "hockey_stick", 6: "beverton_holt"}
_CURVES[_ALPHA_BETA] = "beverton_holt"
_OTHERS = {7: "survival-based", 8: "Shepherd", 9: "Ricker-power"}


class Curve(NamedTuple):
    """In millions of recruits. Each array is one number, or is by draw."""

    kind: str
    recruits: xr.DataArray
    ssb: xr.DataArray
    """With `recruits`, the unfished point that the curve goes through."""
    shape: xr.DataArray
    """Steepness, Ricker's beta, or the share of that SSB at which the hockey stick bends."""
    shape_label: str = ""
    is_relative: bool = False
    """Whether that point is unfished under the future's biology, and not only the first year's."""

    def expected(self, ssb: xr.DataArray | float) -> xr.DataArray:
        x, h = ssb / self.ssb, self.shape
        if self.kind == "ricker":
            return self.recruits * x * xr.ufuncs.exp(h * (1 - x))
        if self.kind == "hockey_stick":
            return self.recruits * (x / h).clip(max=1)
        return self.recruits * 4 * h * x / (1 - h + (5 * h - 1) * x)

    def settings(self) -> Mapping[str, xr.DataArray]:
        """Those of an operating model's `recruitment`."""
        r, s, h = self.recruits, self.ssb, self.shape
        if self.kind == "hockey_stick":
            return {"a": r / (h * s), "b": h * s}
        if self.kind == "ricker":
            if self.is_relative:
                return {"unfished": r, "steepness": 0.2 * xr.ufuncs.exp(0.8 * h)}
            return {"a": r / s * xr.ufuncs.exp(h), "b": h / s}
        if self.is_relative or (h == 1).all():
            return {"unfished": r, "steepness": h}
        return {"a": 4 * h * r / (5 * h - 1), "b": s * (1 - h) / (5 * h - 1)}


def curve(model: Model, virgin_recruits: float, is_biology_steady: bool) -> Curve | str | None:
    """The curve, or its name if mse has none like it, or None if the model has no curve.

    `virgin_recruits` are millions at the start of the steps in which they settle, which is more
    than the report's R0 if they settle part-way through one.
    """
    report = model.report
    top = " ".join(line for _, line in report.after("SPAWN_RECRUIT")[:3])
    found = re.search(r"(\d+)\s*#[\s_]*SR_Function|Function:\s*(\d+)", top, re.IGNORECASE)
    labels = [label for label in model.parameters if label.startswith("SR_")]
    ssb, recruits = report.value("SSB_Virgin", "SPB_Virgin"), report.value("Recr_Virgin")
    if found is None or len(labels) < 3 or not (ssb > 0 and recruits > 0):
        raise InputError(f"{report.file} has no stock-recruit curve under SPAWN_RECRUIT.")
    option, (shape, third) = int(found[1] or found[2]), (model.parameters[x] for x in labels[1:3])
    if option == _NONE:
        return None
    if option not in _CURVES:
        return _OTHERS.get(option, f"option {option}")
    if option == _HOCKEY_STICK and third > 0:
        return "hockey stick with a minimum recruitment"
    if option == _FLAT_TOPPED:
        model.simplified.append("The source's curve is flat above the unfished SSB. Ours rises on.")
    label, unit = labels[1], virgin_recruits / recruits
    if option == _ALPHA_BETA:
        label, shape = "", 1 / (1 + 4 * recruits / ssb * np.exp(-shape))

    def through(ssb: float, recruits: float, is_relative: bool) -> Curve:
        point = xr.DataArray(unit * recruits), xr.DataArray(ssb), xr.DataArray(shape)
        return Curve(_CURVES[option], *point, label, is_relative)

    chosen = through(ssb, recruits, is_biology_steady)
    unfished = report.value("SSB_unfished"), report.value("Recr_unfished")
    if unfished[0] > 0 and unfished[1] > 0:
        # Where biology changes, some versions anchor the curve to the first year's and some to the
        # reference points'. The curve that was used passes through the report's point of MSY.
        at_msy, rescaled = report.value("SSB_MSY"), through(*unfished, True)
        per_recruit = report.value("SPR_MSY") * unfished[0] / unfished[1]
        first, later = (
            abs(float(x.expected(at_msy)) / unit * per_recruit - at_msy) for x in (chosen, rescaled)
        )
        if not first + 1e-4 * at_msy < later:
            chosen = rescaled
            if abs(unfished[0] / ssb - 1) > 0.01:
                model.simplified.append(
                    "The future's stock-recruit curve is that of the source's reference points, "
                    f"with an unfished SSB of {unfished[0]:,.6g}. The history's has {ssb:,.6g}."
                )
    _note_regime(model, chosen, unit)
    return chosen


def _note_regime(model: Model, chosen: Curve, unit: float) -> None:
    table = model.report.table("SPAWN_RECRUIT", "year", "exp_recr")
    last = table.where("year", str(model.years[-1]))
    ssb = last.numbers("spawnbio" if "spawnbio" in table.columns else "spawn_bio")
    for spawners, expected in zip(ssb, last.numbers("with_regime"), strict=True):
        if abs((ratio := unit * expected / float(chosen.expected(spawners))) - 1) > 0.05:
            model.simplified.append(
                f"In its last year the source expects {ratio:.2f} times the curve's recruitment, "
                "as under a regime. The future follows the curve."
            )
