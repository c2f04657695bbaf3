"""Reports: notebooks run by papermill, gathered on one page."""

from radkit.reporting.findings import Finding, flag_findings
from radkit.reporting.page import Page, chosen_stations
from radkit.reporting.paper import beside_wang2022

__all__ = ["Finding", "Page", "beside_wang2022", "chosen_stations", "flag_findings"]
