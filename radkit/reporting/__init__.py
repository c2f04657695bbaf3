"""Reports: notebooks run by papermill, gathered into pages and a PDF."""

from radkit.io.bundled import published
from radkit.reporting.findings import (
    Finding,
    audit_findings,
    candidate_findings,
    flag_findings,
    satellite_findings,
)
from radkit.reporting.page import Page, chosen_stations
from radkit.reporting.paper import beside_wang2022, code_table, limit_tables

__all__ = [
    "Finding",
    "Page",
    "audit_findings",
    "beside_wang2022",
    "candidate_findings",
    "chosen_stations",
    "code_table",
    "flag_findings",
    "limit_tables",
    "published",
    "satellite_findings",
]
