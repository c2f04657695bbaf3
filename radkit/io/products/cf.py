"""Any CF NetCDF or Zarr grid: which variable is the irradiance, and what the file says of it."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.io.options import ProductOptions
from radkit.io.products.axes import layers, stamps_of, with_plain_axes
from radkit.io.text.encoding import NotData
from radkit.io.text.units import unit_in

NAMES = (
    "ghi swr ssrd swdown rsds swdnb acswdnb sis dssf_tot swgdn dswrf sdswrf dswrf_surface swdown_f_tavg "
    "allsky_sfc_sw_dwn global_horizontal_irradiance surface_solar_radiation_downwards insolation "
    "irradiance solar_radiation ssi"
)
_STANDARD_NAME = re.compile("(integral_wrt_time_of_)?surface_downwelling_shortwave_flux(_in_air)?")
_SOMETHING_ELSE = re.compile(
    r"(?<![a-z])(net|up(ward|welling)|long.?wave|toa|top.of|tilted|normal)(?![a-z])|clear.?sky"
)
_A_PART = re.compile(r"direct|diffuse")
_SECOND = np.timedelta64(1, "s")
_OPTIONS = "--satellite-column, --model-column or --reference-column"


class Unrelated(NotData):
    """The file holds no radiation of any kind."""


@dataclass
class Part:
    """One file's layers, unread, and what is known of them. None is for what it does not say."""

    values: xr.DataArray
    unit: str
    label: str | None  # what a stamp marks of its interval, or "instant"
    seconds: float | None  # the interval's length
    synthetic: bool = False
    own: bool = False  # written by radkit
    running: bool | None = None  # whether the values are totals since some start
    hourly_unless_larger: bool = False  # each is an hour's sum, however far apart, if it can be
    missing_below: float = -np.inf


def _described(variable: xr.DataArray) -> str:
    return " ".join(
        str(variable.attrs.get(key, "")) for key in ("long_name", "description", "standard_name")
    ).strip()


def _is_other(variable: xr.DataArray) -> bool:
    """Whether its description belies its name."""
    text = _described(variable).lower()
    return bool(_SOMETHING_ELSE.search(text)) or len(set(_A_PART.findall(text))) == 1


def irradiance_name(dataset: xr.Dataset, wanted: str | None) -> str:
    """The variable that the user named, or else the one whose name or standard name says GHI."""
    lower = {
        str(name).lower(): str(name)
        for name, one in dataset.data_vars.items()
        if one.dtype.kind in "fiu" and one.ndim
    }
    if wanted:
        if wanted in dataset.data_vars or wanted.lower() in lower:
            return wanted if wanted in dataset.data_vars else lower[wanted.lower()]
        raise NotData(f"it has no variable {wanted!r}, only {', '.join(list(lower.values())[:12])}")
    if named := [
        lower[name]
        for name in NAMES.split()
        if name in lower and not _is_other(dataset[lower[name]])
    ]:
        return named[0]
    meant = [
        name
        for name in lower.values()
        if _STANDARD_NAME.fullmatch(str(dataset[name].attrs.get("standard_name")))
        and not _is_other(dataset[name])
    ]
    if len(meant) == 1:
        return meant[0]
    if meant:
        raise RadkitError(f"its irradiance can be {' or '.join(meant)}; settle it with {_OPTIONS}")
    fluxes = [name for name in lower.values() if unit_in(str(dataset[name].attrs.get("units", "")))]
    held = ", ".join(
        f"{name} ({text.split('  ')[0][:70]})" if (text := _described(dataset[name])) else name
        for name in (fluxes or list(lower.values()))[:6]
    )
    raise (NotData if fluxes else Unrelated)(
        f"it holds {held or 'nothing'}, and nothing that is named as global horizontal irradiance; "
        f"if one is, name it with {_OPTIONS}"
    )


def read(dataset: xr.Dataset, options: ProductOptions, unit: str | None = None) -> Part:
    """``unit`` is the product's usual one, for a file that states none."""
    name = irradiance_name(dataset, options.get("column"))
    dataset = with_plain_axes(dataset)
    stamps, attributes = stamps_of(dataset), dataset[name].attrs
    unit = unit_in(str(attributes.get("units", ""))) or options.get("units") or unit
    if unit is None:
        raise RadkitError(
            f"{name} has no known unit; give it with the units option, such as --satellite-units W/m2"
        )
    label, seconds = options.get("label"), None
    bounds = dataset.get(stamps.attrs.get("bounds", stamps.encoding.get("bounds", "")))
    if re.search(r"time: ?point", attributes.get("cell_methods", "")) and "J" not in unit:
        label = "instant"
    elif bounds is not None and bounds.dtype.kind == "M":
        edges = bounds.values.reshape(-1, 2)
        stamps = stamps.copy(data=edges.max(axis=1).reshape(stamps.shape))
        seconds = float(np.median(np.ptp(edges, axis=1) / _SECOND))
        label = "end" if seconds else "instant"
        if len(edges) > 1 and seconds and np.ptp(edges.min(axis=1)) == 0:
            seconds = None  # totals since one start
    own = "radkit_version" in dataset.attrs
    if (offset := options.get("utc_offset")) and not own:
        stamps = stamps - round(offset * 3600) * _SECOND
    synthetic = bool(dataset.attrs.get("synthetic"))
    return Part(layers(dataset, name, stamps), unit, label, seconds or None, synthetic, own)
