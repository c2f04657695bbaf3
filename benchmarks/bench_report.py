"""The real report for 2020 beside release 1's, and how it grows with the stations."""

import tempfile
from pathlib import Path

from benchmarks.common import command_seconds, cwa_folders, release_1, tiled, verdict
from radkit import io
from radkit.demo import make_demo


def report(folder: str, output: str, *paths: object, **environment: str) -> float:
    return command_seconds(folder, "report", *paths, "--year", 2020, "-o", output, **environment)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with release_1() as environment:
            before = report(folder, "before", *cwa_folders(), **environment)
        print(f"release 1 takes {before:.0f} s")
        verdict(
            "from the files, over release 1", report(folder, "a", *cwa_folders()) / before, "<= 1"
        )
        verdict(
            "from mended.nc, over release 1", report(folder, "b", "a/mended.nc") / before, "<= 0.5"
        )
        took = []
        network = make_demo(0, 2020, 2020).network
        for copies in (1, 10):
            many = tiled(network, copies)
            # Exact copies would all be found to be copied.
            many["ghi"] = many["ghi"] * (1 + 1e-3 * many["lat"])
            io.write_network(many, Path(folder, "n.nc"))
            took.append(report(folder, f"n{copies}", "n.nc"))
        verdict("300 synthetic stations over 30, one year", took[1] / took[0], "<= 12")
