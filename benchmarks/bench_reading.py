"""Reading, against a bare ``pandas.read_csv`` loop over the same files."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import cwa_folders, seconds, verdict
from radkit import read_network


def bare(folders: list[Path]) -> None:
    for folder in folders:
        for path in folder.rglob("*.csv"):
            pd.read_csv(path)


def day_reports(folder: Path, count: int) -> None:
    """Synthetic files in the format of CODiS's day report."""
    head = '"觀測時間(hour)","氣溫(℃)","全天空日射量(MJ/㎡)"\n"ObsTime","Temperature","GloblRad"\n'
    rows = "".join(
        f'"{h:02}","20.{h}","{max(0, 36 - (h - 12.5) ** 2) / 15:.2f}"\n' for h in range(1, 25)
    )
    for day in pd.date_range("1995-01-01", periods=count):
        (folder / f"466920-{day:%Y-%m-%d}.csv").write_text(head + rows, "utf-8-sig")


if __name__ == "__main__":
    took = {}
    for count in (1_000, 10_000):
        with tempfile.TemporaryDirectory() as name:
            day_reports(Path(name), count)
            took[count] = seconds(lambda: read_network(name), 2)
            theirs = seconds(lambda: bare([Path(name)]), 1)
            print(
                f"{count} day reports: {took[count]:.1f} s, {took[count] / theirs:.2f} times pandas"
            )
    verdict("10,000 day reports over 1,000", took[10_000] / took[1_000], "<= 11")
    folders = cwa_folders()
    ours = seconds(lambda: read_network(folders), 5)
    theirs = seconds(lambda: bare(folders), 5)
    verdict(
        f"the two CWA folders, {ours:.2f} s against {theirs:.2f} s, ratio", ours / theirs, "<= 1.5"
    )
