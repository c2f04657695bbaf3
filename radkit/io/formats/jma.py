"""Japan's JMA, past weather downloads of one station: MJ/m2 by the hour's end, in UTC+9."""

import re

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place

HEADINGS = "年月日時|年月日|日射量|合計全天日射量|気温|日照時間"
_TRUSTED = 5  # the least quality code of a value that is whole enough


def recognises(file: File) -> bool:
    return "ダウンロードした時刻" in file.head or file.shows("年月日時|年月日|品質情報|均質番号", 3)


def read(file: File) -> list[Records]:
    if "年月日時" not in file.keys:
        raise RadkitError(DAILY_TOTALS)
    rows = Rows(file, HEADINGS, 2)
    names = {*re.findall(r'[^\s,;"]+', "".join(rows.table.titles[-1:]))}
    if len(names) > 1:
        raise RadkitError("it holds several stations side by side; download one at a time")
    # Each element's columns share its heading, and the lines below tell its codes from its value.
    below = [row for row in rows.table.head(3) if not any(map(str.isdigit, "".join(row)))]
    marks = ["".join(row[at] for row in below) for at in range(len(rows.keys))]
    quality = [
        at for at, mark in enumerate(marks) if (rows.keys[at], mark) == ("日射量", "品質情報")
    ]
    rows.keys = [key + mark for key, mark in zip(rows.keys, marks, strict=True)]
    radiation = rows.radiation("日射量")
    stamps = rows.times([rows.need("年月日時")], [], radiation)
    doubtful = rows.numbers(at=quality[0]) < _TRUSTED if quality else False
    return rows.records(
        radiation,
        stamps,
        unit="MJ/m2",
        utc_offset=9,
        label="end",
        place=Place(*names),
        ghi=np.where(doubtful, np.nan, rows.numbers(at=radiation)),
        temp_air=rows.numbers("気温"),
        sunshine=rows.numbers("日照時間"),
    )
