"""The irradiance in gridded files: any CF grid, ERA5, JAXA, SARAH, WRF, and TCCIP's daily tables."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, naming
from radkit.core.model import Missing
from radkit.core.options import ProductOptions
from radkit.io.products.axes import layers, timestamps_of, with_plain_axes
from radkit.io.text.delimited import Row, decoded, find_tables
from radkit.io.text.encoding import NotData, is_text, to_utf8
from radkit.io.text.handwritten import numbers
from radkit.io.text.headings import IRRADIANCE, to_watts, unit_in
from radkit.io.text.numbers import parse_numbers
from radkit.solar.position import sun_vector, up_vector

_GHI_NAMES = (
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
_COLUMN_OPTIONS = "--satellite-column, --model-column or --reference-column"


class NoRadiation(NotData):
    """The file holds no radiation of any kind."""


@dataclass
class ProductLayers:
    """One file's layers, unread, and what is known of them. None is for what it does not say."""

    values: xr.DataArray
    unit: str
    label: str | None  # what a timestamp marks of its interval, or "instant"
    seconds: float | None  # the interval's length
    synthetic: bool = False
    by_radkit: bool = False  # whether radkit wrote the file
    running: bool | None = None  # whether the values are totals since some start
    hourly_unless_larger: bool = False  # each is an hour's sum, however far apart, if it can be
    missing_below: float = -np.inf


def _described(variable: xr.DataArray) -> str:
    return " ".join(
        str(variable.attrs.get(key, "")) for key in ("long_name", "description", "standard_name")
    ).strip()


def _is_other(variable: xr.DataArray) -> bool:
    """Whether the description says that it is another flux, or only the direct or the diffuse."""
    text = _described(variable).lower()
    return bool(_SOMETHING_ELSE.search(text)) or len(set(_A_PART.findall(text))) == 1


def irradiance_name(dataset: xr.Dataset, wanted: str | None) -> str:
    """The variable that the user named, or else the one whose name or standard name says GHI."""
    lower = {
        str(name).lower(): str(name)
        for name, variable in dataset.data_vars.items()
        if variable.dtype.kind in "fiu" and variable.ndim
    }
    if wanted:
        if wanted in dataset.data_vars or wanted.lower() in lower:
            return wanted if wanted in dataset.data_vars else lower[wanted.lower()]
        raise NotData(f"it has no variable {wanted!r}, only {', '.join(list(lower.values())[:12])}")
    for name in _GHI_NAMES.split():
        if name in lower and not _is_other(dataset[lower[name]]):
            return lower[name]
    by_standard_name = [
        name
        for name in lower.values()
        if _STANDARD_NAME.fullmatch(str(dataset[name].attrs.get("standard_name")))
        and not _is_other(dataset[name])
    ]
    if len(by_standard_name) == 1:
        return by_standard_name[0]
    if by_standard_name:
        raise RadkitError(
            f"its irradiance can be {' or '.join(by_standard_name)}; settle it with {_COLUMN_OPTIONS}"
        )
    fluxes = [name for name in lower.values() if unit_in(str(dataset[name].attrs.get("units", "")))]
    held = ", ".join(
        f"{name} ({text.split('  ')[0][:70]})" if (text := _described(dataset[name])) else name
        for name in (fluxes or list(lower.values()))[:6]
    )
    raise (NotData if fluxes else NoRadiation)(
        f"it holds {held or 'nothing'}, and nothing that is named as global horizontal irradiance; "
        f"if one is, name it with {_COLUMN_OPTIONS}"
    )


def read_cf(dataset: xr.Dataset, options: ProductOptions, unit: str | None = None) -> ProductLayers:
    """The irradiance of any CF grid. ``unit`` is the product's usual one, for a file that states none."""
    name = irradiance_name(dataset, options.get("column"))
    dataset = with_plain_axes(dataset)
    timestamps = timestamps_of(dataset)
    attributes = dataset[name].attrs
    unit = unit_in(str(attributes.get("units", ""))) or options.get("units") or unit
    if unit is None:
        raise RadkitError(
            f"{name} has no known unit; give it with the units option, such as --satellite-units W/m2"
        )
    label = options.get("label")
    seconds = None
    bounds = dataset.get(timestamps.attrs.get("bounds", timestamps.encoding.get("bounds", "")))
    if re.search(r"time: ?point", attributes.get("cell_methods", "")) and "J" not in unit:
        label = "instant"
    elif bounds is not None and bounds.dtype.kind == "M":
        edges = bounds.values.reshape(-1, 2)
        timestamps = timestamps.copy(data=edges.max(axis=1).reshape(timestamps.shape))
        seconds = float(np.median(np.ptp(edges, axis=1) / _SECOND))
        label = "end" if seconds else "instant"
        if len(edges) > 1 and seconds and np.ptp(edges.min(axis=1)) == 0:
            seconds = None  # totals since one start
    by_radkit = "radkit_version" in dataset.attrs
    if (offset := options.get("utc_offset")) and not by_radkit:
        timestamps = timestamps - round(offset * 3600) * _SECOND
    synthetic = bool(dataset.attrs.get("synthetic"))
    return ProductLayers(
        layers(dataset, name, timestamps), unit, label, seconds or None, synthetic, by_radkit
    )


def is_era5(dataset: xr.Dataset, path: Path) -> bool:
    names = {"ssrd", "ssr", "ssrdc", "fdir", "avg_sdswrf", "msdwswrf"}
    return any(str(name).lower() in names for name in dataset)


def _by_valid_time(dataset: xr.Dataset) -> xr.Dataset:
    """GRIB's starts and steps as one axis. At step 0 nothing has been summed yet."""
    if dataset["valid_time"].ndim == 2:
        dataset = dataset.chunk().stack(layer=dataset["valid_time"].dims, create_index=False)
    if "step" in dataset.coords and dataset["step"].dims == dataset["valid_time"].dims != ():
        dataset = dataset.isel({dataset["step"].dims[0]: np.flatnonzero(dataset["step"].values)})
    if len(np.unique(dataset["valid_time"])) < dataset["valid_time"].size:
        raise RadkitError("it holds several forecasts for the same hour; keep one for each")
    return dataset


def _is_land_by_day(dataset: xr.Dataset, name: str) -> bool:
    """Whether layers at 00 UTC are ERA5-Land's daily totals, and not the CDS's daily statistics."""
    grid = dataset[name].attrs.get("GRIB_iDirectionIncrementInDegrees")
    return grid == 0.1 and "expver" in dataset.coords


def read_era5(dataset: xr.Dataset, path: Path, options: ProductOptions) -> ProductLayers:
    """ERA5, ERA5-Land and ECMWF's forecasts: ``ssrd`` in J/m2, up to the timestamp, in UTC.

    One name and unit serve for an hour's sum, a day's, and the total since 00 UTC. The values tell which.
    """
    rates = [
        name for name in ("avg_sdswrf", "msdwswrf") if name in dataset and "ssrd" not in dataset
    ]
    options = options | {"column": options.get("column") or next(iter(rates), None)}
    name = irradiance_name(dataset, options.get("column"))
    if "expver" in dataset[name].dims:  # the last months are in a version of their own
        dataset = dataset.assign({name: dataset[name].chunk().max("expver", keep_attrs=True)})
    if "step" in dataset[name].dims and "valid_time" in dataset.coords:
        dataset = _by_valid_time(dataset)
    part = read_cf(dataset, options)
    if part.seconds is None:
        part.label = "end"
        part.hourly_unless_larger = part.unit not in IRRADIANCE
        time = np.atleast_1d(part.values["time"].values)
        at_midnight = (time == time.astype("datetime64[D]")).all()
        if len(time) > 1 and at_midnight and _is_land_by_day(dataset, name):
            part.seconds = 86400  # so each belongs to the day before
    return part


_JAXA_NAME = re.compile(r"H\d\d_(\d{6})(\d\d)?(?:_(\d{4}))?_(?:1([HDM])_)?")
_JAXA_SECONDS = {"H": 3600, "D": 86400, "M": 31 * 86400}
_JAXA_MISSING_BELOW = -998.5  # gaps are any stored value from -999 down


def is_jaxa(dataset: xr.Dataset, path: Path) -> bool:
    return bool((named := _JAXA_NAME.search(path.name)) and (named[3] or named[4]))


def with_jaxa_time(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """The dataset with the time in its file's name, if that is one of JAXA's."""
    if not is_jaxa(dataset, path) or not (named := _JAXA_NAME.search(path.name)):
        return dataset
    try:
        start = pd.to_datetime(
            f"{named[1]}{named[2] or '01'}{named[3] or '0000'}", format="%Y%m%d%H%M"
        )
    except ValueError:
        raise RadkitError("its name holds no time that exists") from None
    return dataset.drop_vars("valid_time", errors="ignore").assign_coords(valid_time=start)


def read_jaxa(dataset: xr.Dataset, path: Path, options: ProductOptions) -> ProductLayers:
    """JAXA's Himawari Monitor: ``SWR`` in W/m2. The name holds the start in UTC, and the span."""
    dataset = with_jaxa_time(dataset, path)
    part = read_cf(dataset, options | {"utc_offset": None}, "W/m2")
    span = _JAXA_NAME.search(path.name)[4]  # type: ignore[index]
    part.label = "start" if span else "instant"
    part.seconds = _JAXA_SECONDS.get(span)
    packing = dataset[irradiance_name(dataset, options.get("column"))].encoding
    scale = packing.get("scale_factor", 1)
    part.missing_below = _JAXA_MISSING_BELOW * scale + packing.get("add_offset", 0)
    return part


def is_sarah(dataset: xr.Dataset, path: Path) -> bool:
    about = " ".join([path.name, *map(str, dataset.attrs.values())])
    return "SIS" in dataset and bool(re.search(r"SARAH|CM.?SAF|^SISin", about))


def read_sarah(dataset: xr.Dataset, path: Path, options: ProductOptions) -> ProductLayers:
    """CM SAF's SARAH: ``SIS`` in W/m2, at instants in UTC. Its other variables have files of their own."""
    part = read_cf(dataset, options, "W/m2")
    steps = np.diff(np.atleast_1d(part.values["time"].values)) / np.timedelta64(1, "h")
    means = "time: mean" in dataset["SIS"].attrs.get("cell_methods", "")
    if part.label is None and not means and (steps <= 1).any():
        part.label = "instant"
    return part


_SUN_UP = 0.02  # cosine of the zenith angle


def is_wrf(dataset: xr.Dataset, path: Path) -> bool:
    return "Times" in dataset or ("XLAT" in dataset.variables and "XTIME" in dataset.variables)


def _starts_empty(values: xr.DataArray) -> bool:
    """Whether the first layer is zero in daylight, as WRF writes it before its radiation scheme runs."""
    first = values[0] if "time" in values.dims else values
    sun = sun_vector(first["time"].values)[0][:, 0]
    return bool(
        (up_vector(first["lat"].values, first["lon"].values) @ sun > _SUN_UP).any()
        and not first.any()
    )


def read_wrf(dataset: xr.Dataset, path: Path, options: ProductOptions) -> ProductLayers:
    """WRF's output, in UTC: ``SWDOWN`` at instants, or ``ACSWDNB`` in J/m2 since the run began."""
    if "Times" in dataset:
        texts = [
            text.replace("_", " ") for text in np.atleast_1d(dataset["Times"].values.astype(str))
        ]
        try:
            dataset = dataset.assign_coords(
                valid_time=(dataset["Times"].dims[:1] or "Time", pd.to_datetime(texts).values)
            )
        except ValueError:
            raise RadkitError(f"its Times, such as {texts[0]!r}, are not dates") from None
    name = irradiance_name(dataset, options.get("column"))
    running = name.upper().startswith("AC")
    if running and f"I_{name}" in dataset and (bucket := dataset.attrs.get("BUCKET_J", 0)) > 0:
        totals = dataset[name].chunk().astype(float) + dataset[f"I_{name}"].chunk() * float(bucket)
        dataset = dataset.assign({name: totals.assign_attrs(dataset[name].attrs)})
    part = read_cf(dataset, options, "J/m2" if running else "W/m2")
    part.running = running
    part.label = "end" if running else part.label or "instant"
    if not running and _starts_empty(part.values):
        part.values = part.values[1:]
    return part


# To add a product, copy the nearest pair of functions and list it here.
_PRODUCTS = ((is_jaxa, read_jaxa), (is_wrf, read_wrf), (is_era5, read_era5), (is_sarah, read_sarah))


def read_layers(dataset: xr.Dataset, path: Path, options: ProductOptions) -> ProductLayers:
    """The irradiance of a known product, or else of any CF grid."""
    for recognises, read in _PRODUCTS:
        if recognises(dataset, path):
            return read(dataset, path, options)
    return read_cf(dataset, options)


_MAX_TCCIP_VALUES = 1_000_000_000


def _is_tccip_header(row: Row) -> bool:
    has_position = [cell.lower() for cell in row[:2]] == ["lon", "lat"]
    return has_position and len(row) > 2 and bool(re.fullmatch(r"\d{8}", row[2]))


def is_tccip(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(2000)
    return is_text(head) and bool(
        re.search(rb"lon\W+lat\W+\d{8}", head.replace(b"\0", b""), re.IGNORECASE)
    )


def _tccip_unit(path: Path, given: str | None) -> str:
    """The one unit that the readme files beside a table state, or else the given one."""
    stated: set[str | None] = set()
    for file in path.parent.iterdir():
        if "readme" in file.name.lower() and file.suffix.lower() == ".txt":
            stated.update(map(unit_in, to_utf8(file.read_bytes()).decode().splitlines()))
    stated.discard(None)
    unit = stated.pop() if len(stated) == 1 else given
    if unit is None:
        raise RadkitError(
            "no readme.txt beside it states one unit; give it with --model-units or --reference-units"
        )
    return unit


def _tccip_table(path: Path, units: str | None) -> pd.DataFrame:
    tables = find_tables(decoded(path.read_bytes()), _is_tccip_header)
    if not tables:
        raise RadkitError("it has no header LON,LAT,YYYYMMDD,...")
    table = tables[0]
    dated = {at: cell for at, cell in enumerate(table.header[2:], start=2) if cell}
    days = pd.to_datetime(list(dated.values()), format="%Y%m%d", errors="coerce")
    if days.hasnans:
        raise RadkitError(
            f"the heading {list(dated.values())[days.isna().argmax()]!r} is not a date"
        )
    columns = table.columns([0, 1, *dated])
    lon = numbers(columns[0], "LON", -180, 360).round(4)
    lat = numbers(columns[1], "LAT", -90, 90).round(4)
    decimal = "," if table.separator == ";" else None
    values = np.empty((len(lon), len(days)), np.float32)
    for at, position in enumerate(dated):
        column = columns[position]
        values[:, at], reasons = parse_numbers(column, separator=table.separator, decimal=decimal)
        if (wrong := reasons == Missing.UNREADABLE).any():
            raise RadkitError(f"{column.quote(wrong)} is not a number")
    factor = np.float32(to_watts(_tccip_unit(path, units), 86400))
    values = np.where(values > -99, values * factor, np.nan)
    cells = pd.MultiIndex.from_arrays([lon, lat], names=["lon", "lat"])
    return pd.DataFrame(values, cells, days)[np.isfinite(lon + lat)]


def _regular_axis(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An even axis that holds the positions, and each one's place on it."""
    distinct = np.unique(positions)
    count = round(np.ptp(distinct) / np.diff(distinct).min()) + 1 if len(distinct) > 1 else 1
    places = (positions - distinct[0]) / max(np.ptp(distinct), 1e-9) * (count - 1)
    if count > 20_000 or np.abs(places - np.rint(places)).max() > 0.05:
        raise RadkitError("its cells are not on a regular grid of latitude and longitude")
    return np.linspace(distinct[0], distinct[-1], count).round(6), np.rint(places).astype(int)


def read_tccip(files: list[Path], units: str | None) -> xr.DataArray:
    """TCCIP's daily grids, with a CSV row for each cell and a column for each day.

    The result has 24-hour means in W/m2 by local date, from files of any years and regions. Where
    they overlap, the first named wins.
    """
    tables = []
    for file in files:
        with naming(file):
            tables.append(_tccip_table(file, units))
    with naming(files[0]):
        cells = pd.concat([table.index.to_frame() for table in tables])
        if cells.empty:
            raise RadkitError("it has a header but no rows")
        lat, rows = _regular_axis(cells["lat"].to_numpy())
        lon, columns = _regular_axis(cells["lon"].to_numpy())
        dates = np.unique(np.concatenate([table.columns for table in tables]))
        days = pd.DatetimeIndex(dates).as_unit("ns")
        if len(days) * len(lat) * len(lon) > _MAX_TCCIP_VALUES:
            raise RadkitError(
                f"these files make more than {_MAX_TCCIP_VALUES:,} values; read a smaller region or fewer years"
            )
    grid = np.full((len(days), len(lat), len(lon)), np.nan, np.float32)
    stop = len(rows)
    for table in reversed(tables):
        in_table = slice(stop - len(table), stop)
        grid[days.get_indexer(table.columns)[:, None], rows[in_table], columns[in_table]] = (
            table.to_numpy().T
        )
        stop = in_table.start
    return xr.DataArray(
        grid, {"time": days, "lat": lat, "lon": lon}, ("time", "lat", "lon"), attrs={"step": "day"}
    )
