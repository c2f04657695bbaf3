"""The views that change the thresholds, and open other files."""

import dataclasses
import html
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn

from radkit import qc
from radkit.app.session import FlagResults, Session, SharedInputs, open_inputs
from radkit.app.widgets import (
    FIELD_LABELS,
    FILL,
    FULL_WIDTH,
    button,
    hint,
    set_text,
    spinner,
    text,
    toolbar,
    with_feedback,
    with_field_labels,
)
from radkit.commands.inputs import given
from radkit.core.errors import RadkitError, RadkitWarning
from radkit.core.language import phrase, tr
from radkit.core.model import is_synthetic
from radkit.io.reader_arguments import DECIMAL_MARKS, LABELS
from radkit.io.text.dates import DATE_ORDERS
from radkit.io.text.headings import IRRADIANCE, IRRADIATION
from radkit.qc.profiles import PROFILES

# For each group of tests and each of its thresholds: the label with its unit, and the help text.
THRESHOLD_GROUPS = {
    phrase("Drift (flag 1)"): {
        "use_audit": (
            phrase("Flag a wrong gain"),
            phrase("Use the diagnosis as well as the noon test."),
        ),
        "gain_tolerance": (
            phrase("Gain tolerance (share)"),
            phrase("0.07 lets a station read 7 % high or low."),
        ),
        "gain_confidence": (
            phrase("Confidence needed (0.5-1)"),
            phrase("The minimum probability of being out of tolerance."),
        ),
        "noon_hour": (phrase("Noon hour (hour's end)"), phrase("The hour that D12 is taken from.")),
        "noon_tolerance": (
            phrase("Noon tolerance (W/m²)"),
            phrase("A month is low if no noon comes this near its maximum."),
        ),
        "min_low_months": (phrase("Low months in a row"), phrase("This many or more get flag 1.")),
        "min_years": (
            phrase("Shortest record (years)"),
            phrase("The noon test needs this many years."),
        ),
    },
    phrase("Too few values (flag 2)"): {
        "min_hours_per_day": (
            phrase("Hours needed in a day"),
            phrase("A day with fewer is flagged."),
        ),
        "min_days_per_month": (
            phrase("Days needed in a month"),
            phrase("A month with fewer is flagged."),
        ),
        "excuse_daytime_records": (
            phrase("Allow blank nights"),
            phrase("Hours of darkness do not count as missing."),
        ),
    },
    phrase("Limits (flags 3-6)"): {
        "rare_factor": (
            phrase("Rare limit: factor"),
            phrase("Multiplies the extraterrestrial irradiance."),
        ),
        "rare_offset": (
            phrase("Rare limit: margin (W/m²)"),
            phrase("Added to that; above it is flag 4."),
        ),
        "rare_minimum": (phrase("Rare minimum (W/m²)"), phrase("Below it is flag 3.")),
        "physical_factor": (
            phrase("Physical limit: factor"),
            phrase("Multiplies the extraterrestrial irradiance."),
        ),
        "physical_offset": (
            phrase("Physical limit: margin (W/m²)"),
            phrase("Added to that; above it is flag 6."),
        ),
        "physical_minimum": (phrase("Physical minimum (W/m²)"), phrase("Below it is flag 5.")),
        "limit_exponent": (
            phrase("Exponent of cos(zenith)"),
            phrase("A higher value tightens the limits at low sun."),
        ),
        "solar_constant": (
            phrase("Solar constant (W/m²)"),
            phrase("At the mean distance from the sun."),
        ),
        "hour_mean_limits": (
            phrase("Average the sun over the hour"),
            phrase("The paper takes it at the hour's end."),
        ),
    },
    phrase("Logger barriers (flag 7)"): {
        "barrier_spacing": (
            phrase("Spacing (MJ/m²)"),
            phrase("Barriers are the logger's rounding levels: multiples of this."),
        ),
        "barrier_count": (phrase("Number of barriers"), phrase("How many multiples are tested.")),
        "barriers_everywhere": (
            phrase("Flag them at every station"),
            phrase("As in the paper, even where they are no more frequent."),
        ),
        "pile_up_ratio": (
            phrase("Excess (times the usual frequency)"),
            phrase("How much more often a faulty logger reports a barrier."),
        ),
        "pile_up_evidence": (
            phrase("Evidence needed (log odds)"),
            phrase("With a higher value, the excess must last longer."),
        ),
    },
}
_INPUT_WIDGETS: dict[type, Any] = {
    bool: pn.widgets.Checkbox,
    int: pn.widgets.IntInput,
    float: pn.widgets.FloatInput,
}
_COLUMN_PIXELS = 470


class ThresholdsView:
    """The profile and every threshold, with their effect on the share of usable hours."""

    is_station_view = False

    def __init__(self, session: Session):
        self.session = session
        self._updating = False
        self.profile = pn.widgets.Select(
            name=tr("Profile"), options=list(PROFILES), value=session.profile, width=140
        )
        self.effect = text("", font_weight="600")
        self.fields: dict[str, Any] = {}
        groups = [self._group(title, rows) for title, rows in THRESHOLD_GROUPS.items()]
        for key in ("gain_tolerance", "gain_confidence"):
            self.fields[key].step = 0.01
        self.layout = pn.Column(
            toolbar(self.profile, button(tr("Reset"), session, self._load_profile)),
            self.effect,
            text(tr("Changes apply to this browser tab only."), color="#555"),
            pn.FlexBox(*groups),
            styles={"overflow-y": "auto"},
            **FILL,
        )
        self.profile.param.watch(with_feedback(session, self._load_profile), "value")

    def _group(self, title: str, rows: dict[str, tuple[str, str]]) -> pn.Column:
        lines = []
        for key, (name, help_text) in rows.items():
            value = getattr(self.session.thresholds, key)
            field = _INPUT_WIDGETS[type(value)](
                name=tr(name), value=value, width=210, margin=(2, 8)
            )
            field.param.watch(with_feedback(self.session, self._apply), "value")
            self.fields[key] = field
            beside = hint(f"{tr(help_text)} [{key}]")
            beside.align = "end"
            lines.append(pn.Row(field, beside, width=_COLUMN_PIXELS))
        return pn.Column(pn.pane.HTML(f"<h3>{html.escape(tr(title))}</h3>", margin=(0, 8)), *lines)

    def _usable_text(self, stations: Any) -> str:
        """The share of usable hours at some stations, with its change from the initial settings."""

        def usable_pct(results: FlagResults) -> float:
            counts = results.counts(self.session.requested_period).loc[stations].sum()
            return 100 * counts[0] / max(counts.sum(), 1)

        share = usable_pct(self.session.results)
        change = share - usable_pct(self.session.inputs.initial)
        return f"{share:.1f} % ({change:+.1f})" if abs(change) >= 0.05 else f"{share:.1f} %"

    def draw(self) -> None:
        effect = tr(
            "Usable: {here} at this station, {everywhere} in all",
            here=self._usable_text([self.session.station]),
            everywhere=self._usable_text(slice(None)),
        )
        set_text(self.effect, effect)

    def _apply(self) -> None:
        if self._updating:
            return
        try:
            values = {key: field.value for key, field in self.fields.items()}
            thresholds = qc.profile_thresholds(self.profile.value, **values)
        except RadkitError as error:
            key, _, rest = str(error).partition("=")
            raise RadkitError(f"{self.fields[key].name}: {rest}") from None
        with spinner(self.effect):
            self.session.reflag(self.profile.value, thresholds)

    def _load_profile(self) -> None:
        self._updating = True
        for key, value in dataclasses.asdict(PROFILES[self.profile.value]).items():
            self.fields[key].value = value
        self._updating = False
        self._apply()


class OpeningView:
    """Opens uploaded records. The uploaded copies are deleted once they have been read."""

    is_station_view = False

    def __init__(self, session: Session, on_open: Callable[[SharedInputs, str], None]):
        self.session = session
        self.on_open = on_open
        widgets: Any = pn.widgets
        self.records = widgets.FileInput(multiple=True, **FULL_WIDTH)
        self.table = widgets.FileInput(**FULL_WIDTH)
        choices = {
            "units": [*IRRADIANCE, *IRRADIATION],
            "label": list(LABELS),
            "date_order": list(DATE_ORDERS),
            "decimal": list(DECIMAL_MARKS),
        }
        self.read_options = {
            "station": widgets.TextInput(),
            "column": widgets.TextInput(),
            "utc_offset": widgets.FloatInput(value=None),
            **{key: widgets.Select(options=["", *values]) for key, values in choices.items()},
            "running_totals": widgets.Checkbox(align="end"),
        }
        for key, field in self.read_options.items():
            field.param.update(name=tr(FIELD_LABELS[key]), width=180)
        self.layout = pn.Column(
            text(tr("Records: CSV, Excel, JSON, NetCDF, or a zip of a folder"), font_weight="600"),
            self.records,
            text(tr("Station table, if the files give no positions"), font_weight="600"),
            self.table,
            text(tr("Settings that the files do not state"), font_weight="600"),
            toolbar(*self.read_options.values()),
            pn.Row(button(tr("Open"), session, self._read, "primary"), margin=6),
            max_width=820,
            **FULL_WIDTH,
        )

    def draw(self) -> None:
        """Nothing in this view depends on the session."""

    def _read(self) -> None:
        if not self.records.value:
            raise RadkitError(tr("choose the files first"))
        options = {
            key: field.value for key, field in self.read_options.items() if field.value is not False
        }
        with (
            spinner(self.layout),
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", RadkitWarning)
            for name, content in zip(self.records.filename, self.records.value, strict=True):
                Path(folder, Path(name).name).write_bytes(content)
            if self.table.value:
                Path(folder, "stations.csv").write_bytes(self.table.value)
            try:
                inputs = open_inputs(folder, None, None, given(options))
            except RadkitError as error:
                cause = str(error).replace(folder, "").lstrip("/")
                raise RadkitError(tr("could not read {cause}", cause=cause)) from None
        if not is_synthetic(self.session.flagged) and not is_synthetic(inputs.flagged):
            inputs.ledger = self.session.inputs.ledger
        remarks = [
            with_field_labels(warning.message).replace(f"{folder}/", "")
            for warning in caught
            if warning.category is RadkitWarning
        ]
        self.on_open(inputs, " ".join(tr("Note: {remark}.", remark=remark) for remark in remarks))
