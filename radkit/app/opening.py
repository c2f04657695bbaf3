"""From paths or uploaded files to what the workbench shows."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn

from radkit import qc
from radkit.app.parts import WIDE, button, text
from radkit.app.session import Inputs, Session
from radkit.errors import RadkitError, RadkitWarning
from radkit.io.options import LABELS, Paths, ProductOptions
from radkit.io.products.fields import is_field
from radkit.io.store.ledger import Ledger
from radkit.io.text.dates import DATE_ORDERS
from radkit.io.text.units import IRRADIANCE, IRRADIATION
from radkit.model import is_synthetic
from radkit.qc.overrides import stored_overrides
from radkit.workflows.analyse import open_product
from radkit.workflows.compare import Witnesses, load_satellite
from radkit.workflows.inputs import OVERRIDES_FILE, FlagOptions, flag_input, given


def open_inputs(
    paths: Paths | None,
    satellite: Paths | None,
    satellite_options: ProductOptions | None,
    options: FlagOptions,
) -> Inputs:
    """Read, flag and audit. The overrides file need not exist yet."""
    settings = given(options)
    marks = settings.pop("overrides", None)
    if marks is not None and Path(marks).expanduser().exists():
        settings["overrides"] = marks
    heard = Witnesses(satellite, satellite_options)
    flagged = qc.audit(flag_input(paths, settings, satellite, marks, auditor=heard.auditor))
    series = heard.series if satellite or paths else load_satellite(None, flagged)
    # The demo's stations have real ids, so its marks must stay out of the real file.
    marks = marks or f"{'synthetic-' * is_synthetic(flagged)}{OVERRIDES_FILE}"
    field = (
        open_product(satellite, flagged, satellite_options)
        if satellite and is_field(satellite)
        else None
    )
    return Inputs(flagged, Ledger(marks, stored_overrides(flagged)), series, field)


def file_picker(session: Session, on_open: Callable[[Inputs, str], None]) -> pn.Card:
    """Upload records, for those who avoid the shell. They are read and then deleted."""
    records, table = pn.widgets.FileInput(multiple=True, **WIDE), pn.widgets.FileInput(**WIDE)
    choices = {
        "units": [*IRRADIANCE, *IRRADIATION],
        "label": list(LABELS),
        "date_order": list(DATE_ORDERS),
        "decimal": ["point", "comma"],
    }
    unsaid: dict[str, Any] = {
        name: pn.widgets.TextInput(name=f"--{name}", **WIDE) for name in ("station", "column")
    }
    unsaid["utc_offset"] = pn.widgets.FloatInput(name="--utc-offset", value=None, **WIDE)
    unsaid |= {
        name: pn.widgets.Select(name=f"--{name.replace('_', '-')}", options=["", *values], **WIDE)
        for name, values in choices.items()
    }

    def read() -> None:
        if not records.value:
            raise RadkitError("choose the files first")
        with (
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", RadkitWarning)
            for name, content in zip(records.filename, records.value, strict=True):
                Path(folder, Path(name).name).write_bytes(content)
            if table.value:
                Path(folder, "stations.csv").write_bytes(table.value)
            try:
                inputs = open_inputs(
                    folder, None, None, given({name: field.value for name, field in unsaid.items()})
                )
            except RadkitError as error:
                raise RadkitError(
                    f"could not read {str(error).replace(folder, '').lstrip('/')}"
                ) from None
        if not is_synthetic(session.flagged) and not is_synthetic(inputs.flagged):
            inputs.ledger = session.inputs.ledger
        remarks = [
            str(w.message).replace(f"{folder}/", "") for w in caught if w.category is RadkitWarning
        ]
        on_open(inputs, " ".join(f"Note: {remark}." for remark in remarks))

    return pn.Card(
        text("Records: CSV, Excel, JSON, NetCDF, or a zip of a folder"),
        records,
        text("Station table, if not Taiwan's 30"),
        table,
        pn.Card(
            *unsaid.values(),
            title="If the files do not say",
            collapsed=True,
            margin=(5, 10),
            **WIDE,
        ),
        button("Open", session, read, "primary"),
        title="Open your own files",
        collapsed=True,
        margin=(5, 10),
        **WIDE,
    )
