"""The slots and custom parameters of an openMSE operating model, from R or from its workbook."""

import dataclasses
import io
import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mse.errors import InputError
from mse.operating_models.importers.files import File
from mse.operating_models.importers.parsing.r_files import Found

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

T = TypeVar("T")


def _each(names: str, value: T) -> dict[str, T]:
    return dict.fromkeys(names.split(), value)


_INF = math.inf
_POSITIVE, _SHARE, _NOT_NEGATIVE = (1e-300, _INF), (0.0, 1.0), (0.0, _INF)
LIMITS = {
    **_each("R0 M Linf K a b L50 L50_95 L95 LenCV D initD maxF", _POSITIVE),
    **_each("beta TACFrac TAEFrac Cbias", _POSITIVE),
    **_each("Fdisc DR Vmaxlen Rmaxlen spawn_time_frac", _SHARE),
    **_each("Frac_area_1 Size_area_1", _SHARE),
    **_each("Perr Esd L5 LFS LR5 LFR qs Cobs Iobs Cbiascv", _NOT_NEGATIVE),
    **_each("TACSD TAESD EffYears EffLower EffUpper", _NOT_NEGATIVE),
    **{"h": (0.2001, _INF), "AC": (-0.9999, 0.9999), "t0": (-_INF, _INF), "qinc": (-99.0, 99.0)},
    **{"maxage": (2, 300), "nyears": (2, 1000), "CurrentYr": (0, 9999), "SRrel": (1, 2)},
    "plusgroup": _SHARE,
}
"""The least and the most of each slot, or value by simulation, that is used."""
ARRAYS = {
    **_each("M_ageArray", _POSITIVE),
    **_each("Wt_age Wt_age_C Fec_age LatASD Find Perr_y", _NOT_NEGATIVE),
    **_each("V V_real retA_real SLarray CAL_bins CAL_binsmid", _NOT_NEGATIVE),
    **_each("Mat_age retA retL Fdisc_array1", (0.0, 1.000001)),
    "Len_age": (-_INF, _INF),
}
"""The same for the custom parameters that are arrays."""
LEFT_OUT = {
    "Yearly variation in mortality, growth or catchability is": "Msd Linfsd Ksd qcv qvar",
    "The trends of DLMtool 5 and earlier are": "Mgrad Linfgrad Kgrad recgrad",
    "Errors in data other than the catch and the index are": "Eobs Btobs Dobs Ebiascv Btbiascv "
    "LenMbiascv Mbiascv Kbiascv t0biascv Linfbiascv LFCbiascv LFSbiascv FMSY_Mbiascv hbiascv "
    "BMSY_B0biascv Irefbiascv Brefbiascv Crefbiascv Dbiascv Recbiascv sigmaRbiascv",
    "Samples of ages and lengths are": "CAA_nsamp CAA_ESS CAL_nsamp CAL_ESS",
    "Error in keeping to a size limit is": "SizeLimSD",
}
_UNSUPPORTED = ("M2", "Mexp", "Period", "Amplitude", "SelYears")
_SPATIAL = ("Prob_staying", "Spat_targ")
_ALIASES = {"hs": "h", "procsd": "Perr", "Csd": "Cobs", "Isd": "Iobs", "betas": "beta"}
_ALIASES |= {"Fec_Age": "Fec_age"}
_OF_DATA = re.compile(r"Data|AddI.*|.*bias|.*err(_y)?|.*obs_y|.*_beta|hsim|Sample_Area|Ind_Yrs")
_SUPERSEDED = {
    **_each("Wa Wb", "Wt_age"),
    **_each("ageM age95 ageMarray age95array L50array L95array", "Mat_age"),
    **_each("Linfarray Karray t0array", "Len_age"),
    **_each("L5_y LFS_y Vmaxlen_y", "V"),
    **_each("LR5_y LFR_y Rmaxlen_y", "retA"),
    **{"Marray": "M_ageArray", "SLarray_real": "V_real", "retL_real": "retA_real"},
}
"""Custom parameters that have no effect on the dynamics beside another."""
_INERT = ("Fdisc_array2", "binWidth", "nCALbins", "n_age", "dFfinal", "SizeLimFrac", *_SPATIAL)
_NAMES = {
    name.lower(): name
    for name in (*LIMITS, *" ".join(LEFT_OUT.values()).split(), *_UNSUPPORTED, "isRel", "MPA")
}


@dataclasses.dataclass
class Model:
    name: str
    where: str
    slots: dict[str, np.ndarray]
    """Only those that have a value."""
    cpars: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """Those that vary by simulation have it as their first axis."""
    simplified: list[str] = dataclasses.field(default_factory=list)
    assumed: list[str] = dataclasses.field(default_factory=list)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}.")

    def checked(self, name: str, values: np.ndarray) -> np.ndarray:
        least, most = (LIMITS | ARRAYS)[name]
        if (wrong := values[~((values >= least) & (values <= most) & np.isfinite(values))]).size:
            lowest = "above 0" if least == _POSITIVE[0] else f"at least {least:g}"
            limits = lowest + f" and at most {most:g}" * (most < _INF)
            raise self.error(f"{name} has the value {wrong[0]:g}, but must be {limits}")
        return values

    def slot(self, name: str, default: float | None = None) -> np.ndarray:
        if name in self.slots:
            return self.checked(name, self.slots[name])
        if default is None:
            raise self.error(f"the slot {name} has no value. Give it one")
        if (note := f"{name} has no value, and is taken as {default:g}.") not in self.assumed:
            self.assumed.append(note)
        return np.array([default])

    def single(self, name: str, default: float | None = None) -> float:
        values = self.checked(name, self.cpars[name]) if name in self.cpars else None
        values = self.slot(name, default) if values is None else values
        if np.ptp(values) > 0:
            raise self.error(f"{name} has several values, but must have one")
        return float(values.flat[0])

    def has(self, name: str) -> bool:
        """Whether it is given, and is not zero."""
        return bool(np.any(self.cpars.get(name, self.slots.get(name, 0))))


def from_object(found: Found) -> Model:
    model = Model(found.name("Name"), f"{found.value.file}, {found.label}", {})
    if (kind := found.value.class_name) != "OM":
        raise model.error(
            f"it is of class {kind}, but only MSEtool 3's class OM, with one stock and one fleet, "
            "can be read. If it came from an assessment, import that assessment's own files"
        )
    for name, value in found.value.attributes.items():
        values = value.numbers()
        if name in _NAMES.values():
            _set(model, name, [*value.strings()] if values is None else values.ravel().tolist())
    if (closures := found.value.attributes.get("MPA")) and "dim" in closures.attributes:
        # DLMtool has a row for each change: the year, then 1 for each area that is open.
        table = np.atleast_2d(closures.numbers())  # type: ignore[arg-type]
        model.slots["MPA"] = np.array([(table[:, 1:] == 0).any()])
    custom = found.value.attributes.get("cpars")
    given = {k: x for k, x in (custom.items() if custom else []) if x.kind != "NILVALUE"}
    known = {*LIMITS, *ARRAYS, *" ".join(LEFT_OUT.values()).split()}
    known -= {"EffYears", "EffLower", "EffUpper", "nyears"}
    of_data, refused = [], []
    # An alias comes last, because openMSE prefers hs to h.
    for name, value in sorted(given.items(), key=lambda pair: pair[0] in _ALIASES):
        own, values = _ALIASES.get(name, name), value.numbers()
        if own in known and values is not None:
            model.cpars |= {own: values} if values.size else {}
        elif _OF_DATA.fullmatch(name) or (
            name == "control" and not {"D", "unfished"} & dict(value.items()).keys()
        ):
            of_data.append(name)
        elif name not in _INERT and _SUPERSEDED.get(name) not in given:
            refused.append(name)
    if refused:
        raise model.error(
            f"cpars has {', '.join(refused)}, which may change the dynamics and cannot be "
            "represented. Set each to NULL in R if the model stands without it"
        )
    if of_data:
        model.simplified.append(f"These cpars are left out: {', '.join(of_data)}.")
    return _vetted(model)


def open_workbook(file: File) -> "CalamineWorkbook":
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(file.data()))
    except CalamineError as error:
        raise InputError(
            f"{file} cannot be read as a workbook ({error}). Save it again as .xlsx, "
            "without a password."
        ) from None


def from_workbook(file: File) -> Model:
    """Each row of its sheets has the name of a slot, and then that slot's values."""
    book = open_workbook(file)
    model = Model(file.path.name.partition(".")[0], str(file), {})
    sheets = {name.strip().lower(): name for name in book.sheet_names}
    for sheet in ("Stock", "Fleet", "Obs", "Imp", "OM"):
        if sheet.lower() not in sheets:
            raise model.error(f"it has no sheet {sheet}. openMSE's OMinit() writes all five")
        for row in book.get_sheet_by_name(sheets[sheet.lower()]).to_python():
            label, *cells = [cell for cell in row if str(cell).strip()] or [""]
            if name := _NAMES.get(str(label).strip().lower()):
                if name in model.slots:
                    raise model.error(f"the slot {name} has two rows. Remove one")
                _set(model, name, cells)
    return _vetted(model)


def _set(model: Model, name: str, cells: Sequence[object]) -> None:
    words = {"true": "1", "t": "1", "false": "0", "f": "0", "na": "nan"}
    values = []
    for text in (str(cell).strip(" \"'“”").lower() for cell in cells):
        try:
            values.append(float(words.get(text, text)))
        except ValueError:
            raise model.error(f"the slot {name} has {text!r}, which is not a number") from None
    if not np.isnan(values).all():
        model.slots[name] = np.array(values)


def _vetted(model: Model) -> Model:
    if model.has("MPA"):
        raise model.error(
            "MPA closes an area, but the two areas are pooled here. Set MPA to FALSE if the model "
            "stands without it"
        )
    if old := [name for name in _UNSUPPORTED if model.has(name)]:
        raise model.error(
            f"it uses {', '.join(old)}, which MSEtool 3 has replaced with cpars. Give M_ageArray, "
            "Perr_y or V there instead"
        )
    for words, names in LEFT_OUT.items():
        if used := [name for name in names.split() if model.has(name)]:
            model.simplified.append(f"{words} left out: {', '.join(used)}.")
    return model
