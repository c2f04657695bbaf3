"""A workbench for surface solar radiation.

The public interface is what ``__all__`` lists, here and in each subpackage. Names are imported on
first use, so that importing radkit costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "Period": "localtime",
    "RadkitError": "errors",
    "RadkitWarning": "errors",
    "load_flagged": "workflows.loading",
    "load_satellite": "workflows.loading",
    "run_audit": "workflows.audit",
    "run_compare": "workflows.compare",
    "make_network": "model",
    "read_network": "io",
    "run_demo": "workflows.demo",
    "run_export": "workflows.quality",
    "run_fetch": "workflows.fetch",
    "run_ingest": "workflows.quality",
    "run_mend": "workflows.mend",
    "run_minutes": "workflows.minutes",
    "run_app": "app.server",
    "run_init": "workflows.workspace",
    "run_lab": "workflows.workspace",
    "run_terrain": "workflows.terrain",
    "run_retrieve": "workflows.retrieve",
    "run_limits": "workflows.realtime",
    "run_check": "workflows.realtime",
    "run_analyse": "workflows.analyse",
    "make_analysis": "workflows.analyse",
    "open_product": "workflows.analyse",
    "run_correct": "workflows.correct",
    "open_series": "workflows.correct",
    "on_same_places": "workflows.correct",
    "run_qc": "workflows.quality",
    "run_report": "workflows.report",
    "summary": "diagnosis.overview",
    "to_table": "hour_table",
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
