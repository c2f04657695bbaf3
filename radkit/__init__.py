"""A workbench for surface solar radiation.

The public interface is what ``__all__`` lists, here and in each subpackage. Names are imported on
first use, so that importing radkit costs nothing. The same holds for xarray's ``network.radkit``.
"""

import sys
from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "Period": "core.localtime",
    "RadkitError": "core.errors",
    "RadkitWarning": "core.errors",
    "load_flagged": "commands.loading",
    "load_satellite": "commands.loading",
    "run_audit": "commands.station_commands",
    "run_compare": "commands.station_commands",
    "make_network": "core.model",
    "read_network": "io",
    "run_demo": "commands.demo",
    "run_export": "commands.station_commands",
    "run_fetch": "commands.fetch",
    "run_ingest": "commands.station_commands",
    "run_mend": "commands.station_commands",
    "run_minutes": "commands.station_commands",
    "run_app": "app.server",
    "run_init": "commands.workspace",
    "run_lab": "commands.workspace",
    "run_terrain": "commands.terrain",
    "run_retrieve": "commands.retrieve",
    "run_limits": "commands.realtime",
    "run_check": "commands.realtime",
    "run_analyse": "commands.analyse",
    "make_analysis": "commands.analyse",
    "open_product": "commands.analyse",
    "run_correct": "commands.correct",
    "open_series": "commands.correct",
    "on_same_places": "fields.bias_correction",
    "run_qc": "commands.station_commands",
    "run_report": "commands.report",
    "summary": "diagnosis.verdict",
    "to_table": "mending.hour_table",
}
_SUBPACKAGES = (
    "app",
    "compare",
    "demo",
    "diagnosis",
    "fields",
    "io",
    "lessons",
    "plots",
    "qc",
    "reporting",
    "retrieval",
    "solar",
)
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"radkit.{name}")
    if name in _HOMES:
        return getattr(import_module(f"radkit.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'radkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]


if "xarray" in sys.modules:
    import_module("radkit.accessor")
