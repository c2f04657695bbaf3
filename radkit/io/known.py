"""The formats and point products that are known by name, in the order in which they are tried."""

from collections.abc import Callable

from radkit.core.errors import RadkitError
from radkit.io.formats import agencies, any_table, cwa, frames, loggers, pvlib_formats
from radkit.io.formats.file import DamagedFormat, StationFile
from radkit.io.formats.records import Records
from radkit.io.products import point_products

FormatReader = Callable[[StationFile], list[Records]]

_FORMATS: tuple[tuple[Callable[[StationFile], bool], FormatReader], ...] = (
    (frames.is_parquet, frames.read_parquet),
    (point_products.is_cams, point_products.read_cams),
    (point_products.is_nasa_power, point_products.read_nasa_power),
    (point_products.is_nsrdb, point_products.read_nsrdb),
    (point_products.is_open_meteo, point_products.read_open_meteo),
    (point_products.is_pvgis, point_products.read_pvgis),
    (cwa.is_codis_json, cwa.read_codis_json),
    (loggers.is_ameriflux, loggers.read_ameriflux),
    (pvlib_formats.is_bsrn, pvlib_formats.read_bsrn),
    (agencies.is_dwd, agencies.read_dwd),
    (pvlib_formats.is_epw, pvlib_formats.read_epw),
    (agencies.is_inmet, agencies.read_inmet),
    (agencies.is_jma, agencies.read_jma),
    (agencies.is_kma, agencies.read_kma),
    (agencies.is_knmi, agencies.read_knmi),
    (pvlib_formats.is_midc, pvlib_formats.read_midc),
    (pvlib_formats.is_srml, pvlib_formats.read_srml),
    (pvlib_formats.is_surfrad, pvlib_formats.read_surfrad),
    (loggers.is_toa5, loggers.read_toa5),
    (pvlib_formats.is_uscrn, pvlib_formats.read_uscrn),
    (cwa.is_codis_month, cwa.read_codis_month),
    (cwa.is_cwa, cwa.read_cwa),
)
# These never add a station to the directory, so several files can be read at once.
THREAD_SAFE = (cwa.read_cwa, any_table.read)


def reader_for(file: StationFile) -> FormatReader:
    """The reader of the first format that recognises the file, or else that of any table."""
    return next((read for recognises, read in _FORMATS if recognises(file)), any_table.read)


def read_with(reader: FormatReader, file: StationFile) -> list[Records]:
    """The file's records. If editing has broken its format, it is tried as an ordinary table."""
    try:
        return reader(file)
    except DamagedFormat as damage:
        try:
            return any_table.read(file)
        except RadkitError:
            raise damage from None
