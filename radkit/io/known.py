"""The forms and point products that are known by name, in the order in which they are tried."""

from types import ModuleType

from radkit.core.errors import RadkitError
from radkit.io.formats import (
    ameriflux,
    any_table,
    bsrn,
    codis_json,
    codis_month,
    cwa,
    dwd,
    epw,
    inmet,
    jma,
    kma,
    knmi,
    midc,
    parquet,
    srml,
    surfrad,
    toa5,
    uscrn,
)
from radkit.io.formats.file import Damaged, File
from radkit.io.formats.records import Records
from radkit.io.products import cams, nasa_power, nsrdb, open_meteo, pvgis

FORMS = (
    parquet,
    *(cams, nasa_power, nsrdb, open_meteo, pvgis, codis_json),
    *(ameriflux, bsrn, dwd, epw, inmet, jma, kma, knmi, midc, srml, surfrad, toa5, uscrn),
    *(codis_month, cwa),
)
# These never add a station, so several files can be read at once.
INDEPENDENT = (cwa, any_table)


def form_of(file: File) -> ModuleType:
    return next((form for form in FORMS if form.recognises(file)), any_table)


def read_as(form: ModuleType, file: File) -> list[Records]:
    """A file that was edited out of its form may still be an ordinary table."""
    try:
        return form.read(file)
    except Damaged as damage:
        try:
            return any_table.read(file)
        except RadkitError:
            raise damage from None
