"""Moved."""

from radkit.io.store.export import csv_text, rounded, without_json, write_csv  # noqa: F401
