"""Small made-up inputs."""

import numpy as np
import pandas as pd

from radkit import io, make_network
from radkit.core.model import WATTS_PER_MJ
from radkit.solar import clear_sky

TAIPEI, TAINAN = "466920", "467410"
DAY_MJ = [0] * 6 + [0.11, 0.52, 1.13, 1.74, 2.25, 2.46, 2.37, 2.08, 1.49, 0.91, 0.32] + [0] * 7
DAY_WATTS = np.array(DAY_MJ) * WATTS_PER_MJ


def clear_network(start="2020-01-01", days=366, stations=(TAIPEI,), table=None):
    """Cloudless local days, from pvlib's model."""
    table = io.read_stations().loc[list(stations)] if table is None else table
    first = pd.Timestamp(start) + pd.Timedelta(hours=1 - table["utc_offset"].iloc[0])
    network = make_network(table, pd.date_range(first, periods=24 * days, freq="h"))
    return network.assign(ghi=clear_sky(network).astype(float))


def utc(local, offset=8):
    return pd.Timestamp(local) - pd.Timedelta(hours=offset)


def hours(first, last):
    """A slice of Taiwanese hour labels."""
    return slice(utc(first), utc(last))


def put(network, local, value, station=TAIPEI):
    when = local if isinstance(local, slice) else utc(local)
    network["ghi"].loc[station, when] = value


def write(folder, name, text, encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def day_table(header, row, values=DAY_MJ):
    """A header and 24 rows; ``row`` is formatted with hour h (1-24), its end t, v MJ and w W/m2."""
    rows = [
        row.format(
            h=h,
            v=v,
            w=round(v * WATTS_PER_MJ, 3),
            t=pd.Timestamp("2020-02-29") + pd.Timedelta(hours=h),
        )
        for h, v in enumerate(values, start=1)
    ]
    return "\n".join([header, *rows]) + "\n"


def plain_csv(network, path):
    table = network["ghi"].to_series().dropna().reset_index()
    table.assign(time=table["time"].dt.strftime("%Y-%m-%dT%H:%MZ")).to_csv(path, index=False)
    return path
