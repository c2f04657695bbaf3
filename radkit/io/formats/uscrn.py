"""NOAA's USCRN, hourly and five-minute: W/m2, by the interval's end. The files have no header."""

import io
import re

import numpy as np
import pandas as pd

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File, expecting
from radkit.io.formats.frames import from_frame
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.stations import Place

_ROW = re.compile(r"\d{5} \d{8} \d{4} \d{8} \d{4} +\S+ +-?\d+\.\d+ +-?\d+\.\d+ ")
_DAILY_ROW = re.compile(r"\d{5} \d{8} +\d\.\d{3} +-?\d+\.\d+ +-?\d+\.\d+ ")
_HOURLY_WIDTH = 38
_HOURLY = {
    **dict(enumerate(["WBANNO", "UTC_DATE", "UTC_TIME", "LST_DATE", "LST_TIME"])),
    6: "longitude",
    7: "latitude",
    9: "temp_air",
    12: "PRECIPITATION",
    13: "ghi",
    14: "ghi_flag",
    26: "relative_humidity",
}
_ERRONEOUS = 3


def recognises(file: File) -> bool:
    return bool(_ROW.match(file.head) or _DAILY_ROW.match(file.head))


def _clock(data: pd.DataFrame, which: str) -> pd.Series:
    stamps = data[f"{which}_DATE"] * 10_000 + data[f"{which}_TIME"]
    return pd.to_datetime(stamps.astype(str), format="%Y%m%d%H%M")


def read(file: File) -> list[Records]:
    from pvlib import iotools

    if not _ROW.match(file.head):
        raise RadkitError(DAILY_TOTALS)
    with expecting("a USCRN file"):
        text = io.StringIO(file.data.decode())
        if len(file.lines[0].split()) == _HOURLY_WIDTH:
            data = pd.read_csv(text, sep=r"\s+", header=None)
            data = data.dropna()[list(_HOURLY)].rename(columns=_HOURLY)
            data.index = pd.DatetimeIndex(_clock(data, "UTC"), tz="UTC")
        else:
            data = iotools.read_crn(text)
        data = data.assign(
            ghi=data["ghi"].where(data["ghi_flag"] != _ERRONEOUS), rain=data["PRECIPITATION"]
        )
        found = []
        for number, own in data.groupby("WBANNO"):
            zone = (_clock(own[:1], "LST") - _clock(own[:1], "UTC")).item() / pd.Timedelta(hours=1)
            name = (
                re.sub(r"^CRN\w+-(\d\d-)?\d{4}-", "", file.stem)
                if file.stem.startswith("CRN")
                else ""
            )
            place = Place(
                f"{number:05}",
                name,
                own["latitude"].median(),
                own["longitude"].median(),
                np.nan,
                zone,
            )
            found += from_frame(file, own, place, "end")
        return found
