import contextlib
import datetime as dt
import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from radkit import RadkitError, io, read_network
from tests.builders import TAIPEI
from tests.io.test_reading import FORMATS

HOURS = st.datetimes(dt.datetime(1950, 1, 1), dt.datetime(2049, 1, 1)).map(
    lambda t: t.replace(minute=0, second=0, microsecond=0)
)
SAMPLES = [(name, text.encode(), options) for name, text, options in FORMATS.values()]
SAMPLES.append(("a.gz", gzip.compress(SAMPLES[0][1], mtime=0), {}))


def read_bytes(data, name="a.csv", **options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(data)
        return read_network(Path(folder, name), **options)


@given(
    HOURS, st.sampled_from([-11, -3, 0, 5.5, 8, 14]), st.sampled_from(["end", "middle", "start"])
)
def test_every_label_names_the_same_hour(end, offset, label):
    timestamp = end - dt.timedelta(minutes={"end": 0, "middle": 30, "start": 60}[label])
    text = f"station,time,radiation (W/m2)\n{TAIPEI},{timestamp:%Y/%m/%d %H:%M},5\n"
    network = read_bytes(text.encode(), utc_offset=offset, label=label)
    assert network["time"].values[0] == pd.Timestamp(end - dt.timedelta(hours=offset))


@given(
    HOURS,
    st.lists(st.none() | st.floats(-10, 1500), min_size=1, max_size=40),
    st.text(min_size=1, max_size=8),
)
@settings(max_examples=25)
def test_round_trip(first, values, name):
    time = pd.date_range(first, periods=len(values), freq="h")
    text = pd.DataFrame({"station": "007", "time": time.strftime("%FT%RZ"), "ghi": values}).to_csv(
        index=False
    )
    name = "".join(character for character in name if character.isprintable())
    table = pd.DataFrame({"lat": 1.0, "lon": 2.0, "name": name}, index=["007"])
    network = read_bytes(text.encode(), stations=table)
    np.testing.assert_array_equal(network["ghi"][0], np.array(values, float))
    with tempfile.TemporaryDirectory() as folder:
        io.write_network(network, Path(folder, "a.nc"))
        xr.testing.assert_identical(io.open_network(Path(folder, "a.nc")), network)


@given(
    st.sampled_from(
        [b"", b"PK\x03\x04", b"\x1f\x8b", b"\x89HDF", b"\xff\xfe", b"[{", b"\xd0\xcf\x11\xe0"]
    ),
    st.binary(max_size=300),
)
def test_any_bytes_give_a_network_or_a_clear_error(start, rest):
    try:
        assert "ghi" in read_bytes(start + rest)
    except RadkitError as error:
        assert "a.csv" in str(error)


PIECES = st.binary(max_size=4) | st.sampled_from(
    [b",", b'"', b"\n", b"-", b"99999", b";", b" ", b"#", b":", b"1e999", b"null"]
)


@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), PIECES), min_size=1, max_size=3),
)
@settings(max_examples=600)
def test_a_damaged_file_gives_a_network_or_a_clear_error(sample, edits):
    name, data, options = sample
    for place, removed, piece in edits:
        at = int(place**3 * len(data))
        data = data[:at] + piece + data[at + removed :]
    with contextlib.suppress(RadkitError):
        network = read_bytes(data, name, **options)
        assert not np.isinf(network["ghi"]).any()
        assert (network["ghi"].isnull() == (network["missing_reason"] > 0)).all()
