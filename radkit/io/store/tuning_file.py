"""A retrieval's tuning, as JSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from radkit.core.errors import RadkitError, naming
from radkit.core.options import Paths
from radkit.io.reader_arguments import as_paths
from radkit.io.store.output import FORMAT_VERSION, new_output

_KIND = "radkit tuning"


def write_tuning(fit: dict[str, Any], output: Path, attributes: Mapping[str, Any]) -> None:
    """Write ``NAME_tuning.json`` beside the retrieval ``NAME.nc``."""
    content = {"kind": _KIND, "radkit_format_version": FORMAT_VERSION} | fit
    with new_output(output, attributes, "retrieve") as scratch:
        path = scratch.with_name(f"{output.stem}_tuning.json")
        path.write_text(json.dumps(content, indent=1, default=str) + "\n", encoding="utf-8")


def _is_valid(fit: dict[str, Any]) -> bool:
    """Whether the fit has all its parts, finite numbers, and only the predictors k, a, c and t."""
    limits = [limit for predictor in "kact" for limit in fit["ranges"][predictor]]
    return (
        bool(np.isfinite(np.array([*fit["terms"].values(), *limits], float)).all())
        and {"helps", "settings", "scores", "left_out"} <= set(fit)
        and set(" ".join(fit["terms"]).split()) <= set("1kact")
    )


def read_tuning(paths: Paths) -> dict[str, Any] | None:
    """The stored fit, or None if the paths are something else, such as stations' records."""
    path, *others = as_paths(paths)
    if others or not path.is_file():
        return None
    with naming(path):
        with path.open("rb") as file:
            if _KIND.encode() not in file.read(200):
                return None
        try:
            fit = json.loads(path.read_text("utf-8-sig"))
            is_valid = _is_valid(fit)
        except (ValueError, KeyError, TypeError, AttributeError):
            is_valid = False
        if not is_valid:
            raise RadkitError("this tuning is damaged; make it again from the stations")
        if fit.get("radkit_format_version", 0) > FORMAT_VERSION:
            raise RadkitError("this tuning is from a later radkit; upgrade radkit")
    return fit
