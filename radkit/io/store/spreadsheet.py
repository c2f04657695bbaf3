"""Moved."""

from radkit.io.store.export import (
    csv_text,  # noqa: F401
    rounded,  # noqa: F401
    without_json,  # noqa: F401
    write_csv,  # noqa: F401
)
