"""From paths or uploaded files to what the workbench shows."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn

from radkit.app.session import Inputs, Session
from radkit.app.widgets import FIELDS, WIDE, bar, button, in_plain_words, text, working
from radkit.commands.analyse import open_product
from radkit.commands.inputs import OVERRIDES_FILE, FlagOptions, given
from radkit.commands.loading import load, load_satellite
from radkit.core.ancillary import stored_satellite
from radkit.core.errors import RadkitError, RadkitWarning
from radkit.core.language import tr
from radkit.core.model import is_synthetic
from radkit.core.notebook import is_attended, located
from radkit.io.options import DECIMAL_MARKS, LABELS, Paths, ProductOptions
from radkit.io.products.gridded import is_field
from radkit.io.store.ledger import Ledger
from radkit.io.text.dates import DATE_ORDERS
from radkit.io.text.units import IRRADIANCE, IRRADIATION
from radkit.pipeline import DIAGNOSIS
from radkit.qc.overrides import stored_overrides


def open_inputs(
    paths: Paths | None,
    satellite: Paths | None,
    satellite_options: ProductOptions | None,
    options: FlagOptions,
) -> Inputs:
    """Read, flag and audit. The overrides file need not exist yet."""
    settings = given(options)
    marks = settings.pop("overrides", None)
    if marks is not None and located(marks).exists():
        settings["overrides"] = marks
    references = {"satellite": satellite, "satellite_options": satellite_options}
    flagged = load(paths, settings | references, DIAGNOSIS, leave_out=[marks], keep_mending=True)
    series = stored_satellite(flagged) if satellite or paths else load_satellite(None, flagged)
    # The demo's stations have real ids, so its marks must stay out of the real file.
    marks = marks or f"{'synthetic-' * is_synthetic(flagged)}{OVERRIDES_FILE}"
    field = (
        open_product(satellite, flagged, satellite_options)
        if satellite and series is not None and is_field(satellite)
        else None
    )
    return Inputs(
        flagged, Ledger(located(marks, new=is_attended()), stored_overrides(flagged)), series, field
    )


class OpeningView:
    """Upload records, for those who avoid the shell. They are read and then deleted."""

    of_a_station = False

    def __init__(self, session: Session, on_open: Callable[[Inputs, str], None]):
        self.session, self.on_open = session, on_open
        widgets: Any = pn.widgets
        self.records, self.table = (
            widgets.FileInput(multiple=True, **WIDE),
            widgets.FileInput(**WIDE),
        )
        choices = {
            "units": [*IRRADIANCE, *IRRADIATION],
            "label": list(LABELS),
            "date_order": list(DATE_ORDERS),
            "decimal": list(DECIMAL_MARKS),
        }
        self.unsaid = {
            "station": widgets.TextInput(),
            "column": widgets.TextInput(),
            "utc_offset": widgets.FloatInput(value=None),
            **{key: widgets.Select(options=["", *values]) for key, values in choices.items()},
            "running_totals": widgets.Checkbox(align="end"),
        }
        for key, field in self.unsaid.items():
            field.param.update(name=tr(FIELDS[key]), width=180)
        self.layout = pn.Column(
            text(tr("Records: CSV, Excel, JSON, NetCDF, or a zip of a folder"), font_weight="600"),
            self.records,
            text(tr("Station table, if the files give no positions"), font_weight="600"),
            self.table,
            text(tr("If the files do not say"), font_weight="600"),
            bar(*self.unsaid.values()),
            pn.Row(button(tr("Open"), session, self._read, "primary"), margin=6),
            max_width=820,
            **WIDE,
        )

    def draw(self) -> None:
        """It shows nothing of the session."""

    def _read(self) -> None:
        if not self.records.value:
            raise RadkitError(tr("choose the files first"))
        said = {key: field.value for key, field in self.unsaid.items() if field.value is not False}
        with (
            working(self.layout),
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", RadkitWarning)
            for name, content in zip(self.records.filename, self.records.value, strict=True):
                Path(folder, Path(name).name).write_bytes(content)
            if self.table.value:
                Path(folder, "stations.csv").write_bytes(self.table.value)
            try:
                inputs = open_inputs(folder, None, None, given(said))
            except RadkitError as error:
                cause = str(error).replace(folder, "").lstrip("/")
                raise RadkitError(tr("could not read {cause}", cause=cause)) from None
        if not is_synthetic(self.session.flagged) and not is_synthetic(inputs.flagged):
            inputs.ledger = self.session.inputs.ledger
        remarks = [
            in_plain_words(one.message).replace(f"{folder}/", "")
            for one in caught
            if one.category is RadkitWarning
        ]
        self.on_open(inputs, " ".join(tr("Note: {remark}.", remark=one) for one in remarks))
