"""Writing S4 objects, such as an FLStock, to R's files without R."""

import dataclasses
import gzip
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from rdata.conversion.to_r import ConverterFromPythonToR, build_r_object
from rdata.parser import RObject, RObjectType
from rdata.unparser import UnparserXDR
from rdata.unparser._unparser import pack_r_object_info

_S4_FLAG = 1 << 4
FLSTOCK_UNITS = {
    **{
        f"{part}{suffix}": units
        for part in ("catch", "discards", "landings", "stock")
        for suffix, units in (("", "t"), (".n", "1000"), (".wt", "kg"))
    },
    **{"m": "m", "mat": "", "harvest": "f", "harvest.spwn": "", "m.spwn": ""},
}


@dataclasses.dataclass
class Attributed:
    """A vector or list with attributes. With no data it is an S4 object, and they are its slots."""

    data: object
    attributes: Mapping[str, object]
    is_s4: bool = False


def s4(name: str, package: str, slots: Mapping[str, object], data: object = None) -> Attributed:
    return Attributed(data, {**slots, "class": Attributed(name, {"package": package})}, is_s4=True)


def flstock(
    slots: Mapping[str, np.ndarray],
    ages: Sequence[int],
    years: Sequence[int],
    *,
    name: str = "",
    description: str = "",
    units: Mapping[str, str] | None = None,
    bounds: Mapping[str, float] | None = None,
    sexes: Sequence[str] = ("unique",),
    class_name: str = "FLStock",
) -> Attributed:
    """The arrays have FLR's dimensions, or the first of them. A slot that is not given is NA."""
    shape = np.shape(slots["stock.n"])
    shape = (*shape, *[1] * (6 - len(shape)))[:5]

    def quant(slot: str) -> Attributed:
        values = np.asarray(slots.get(slot, np.nan), float)
        values = values.reshape(*values.shape, *[1] * (6 - values.ndim))
        is_total = slot in ("catch", "discards", "landings", "stock")
        values = np.broadcast_to(values, (1 if is_total else shape[0], *shape[1:], values.shape[5]))
        labels = {
            "age": ["all"] if is_total else ages,
            "year": years,
            "unit": sexes,
            "season": range(1, shape[3] + 1) if shape[3] > 1 else ["all"],
            "area": range(1, shape[4] + 1) if shape[4] > 1 else ["unique"],
            "iter": range(1, values.shape[5] + 1),
        }
        attributes = {
            "dim": np.array(values.shape),
            "dimnames": {dim: np.array([str(x) for x in names]) for dim, names in labels.items()},
            "units": {**FLSTOCK_UNITS, **(units or {})}[slot],
        }
        return s4("FLQuant", "FLCore", attributes, values.ravel(order="F"))

    ends = {"min": ages[0], "max": ages[-1], "plusgroup": ages[-1]}
    ends |= {"minyear": years[0], "maxyear": years[-1], "minfbar": ages[0], "maxfbar": ages[-1]}
    limits = {**ends, **(bounds or {})}
    named = Attributed(np.array(list(limits.values()), float), {"names": np.array(list(limits))})
    quants = {slot: quant(slot) for slot in FLSTOCK_UNITS}
    return s4(class_name, "FLCore", {**quants, "name": name, "desc": description, "range": named})


def save(path: Path, value: object, compress: Callable[[bytes], bytes] | None = None) -> Path:
    """Write one object to an .rds file, or a mapping of them to a workspace of any other name."""
    is_workspace = path.suffix.lower() != ".rds"
    converter = ConverterFromPythonToR(constructor_dict={Attributed: _convert})
    data = converter.convert_to_r_data(value, file_type="rda" if is_workspace else "rds")
    _Unparser(stream := io.BytesIO()).unparse_r_data(data)
    plain = b"RDX3\n" * is_workspace + stream.getvalue()
    path.write_bytes(compress(plain) if compress else gzip.compress(plain, mtime=0))
    return path


def _convert(value: Attributed, converter: ConverterFromPythonToR) -> RObject:
    inner = converter.convert_to_r_object(value.data)
    return build_r_object(
        RObjectType.S4 if value.data is None else inner.info.type,
        value=inner.value,
        is_object=value.is_s4,
        attributes=converter.convert_to_r_attributes(dict(value.attributes)),
        gp=_S4_FLAG * value.is_s4,
    )


class _Unparser(UnparserXDR):
    """The library's own cannot write an S4 object, which is its flags and then its slots."""

    def unparse_r_object(self, obj: RObject) -> None:
        if obj.info.type is RObjectType.S4:
            self.unparse_int(pack_r_object_info(obj.info))
            obj = obj.attributes
        super().unparse_r_object(obj)
