"""Synthetic data with a known truth. Agreement with them tests the code, not the science."""

from radkit.demo.planted_faults import with_gain
from radkit.demo.synthetic_minutes import logged_hours, make_minutes
from radkit.demo.synthetic_network import Demo, make_demo
from radkit.demo.synthetic_products import (
    make_dem,
    make_imagery,
    make_reanalysis,
    make_reference,
    make_satellite,
)

__all__ = [
    "Demo",
    "logged_hours",
    "make_dem",
    "make_demo",
    "make_imagery",
    "make_minutes",
    "make_reanalysis",
    "make_reference",
    "make_satellite",
    "with_gain",
]
