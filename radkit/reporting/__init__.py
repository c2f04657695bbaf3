"""Reports: notebooks run by papermill, gathered on one page."""

from radkit.io.bundled import published
from radkit.reporting.findings import (
    Finding,
    audit_findings,
    candidate_findings,
    flag_findings,
    satellite_findings,
)
from radkit.reporting.page import Page, chosen_stations
from radkit.reporting.paper import beside_wang2022

__all__ = [
    "Finding",
    "Page",
    "audit_findings",
    "beside_wang2022",
    "candidate_findings",
    "chosen_stations",
    "flag_findings",
    "published",
    "satellite_findings",
]
