"""``radkit demo`` beside release 1's, each as a first run, with nothing compiled yet."""

import tempfile

from benchmarks.common import command_seconds, release_1, verdict


def first_run(*options: object, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return command_seconds(
            folder, "demo", "-o", "demo", *options, NUMBA_CACHE_DIR=folder, **environment
        )


if __name__ == "__main__":
    with release_1() as environment:
        before = first_run(**environment)
    print(f"release 1 takes {before:.0f} s, for its 19 years")
    verdict("the default 9 years, over release 1", first_run() / before, "<= 0.5")
    print(f"19 years, over release 1: {first_run('--years', 19) / before:.2f}")
