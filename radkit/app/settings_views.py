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
from radkit.app.session import Inputs, Judgement, Session
from radkit.app.widgets import (
    BOTH,
    FIELDS,
    WIDE,
    bar,
    button,
    in_plain_words,
    say,
    telling,
    text,
    working,
)
from radkit.commands.analyse import open_product
from radkit.commands.inputs import OVERRIDES_FILE, FlagOptions, given
from radkit.commands.loading import load, load_satellite
from radkit.core.ancillary import stored_satellite
from radkit.core.errors import RadkitError, RadkitWarning
from radkit.core.language import phrase, tr
from radkit.core.model import is_synthetic
from radkit.core.notebook import is_attended, located
from radkit.io.options import DECIMAL_MARKS, LABELS, Paths, ProductOptions
from radkit.io.products.gridded import is_field
from radkit.io.store.ledger import Ledger
from radkit.io.text.dates import DATE_ORDERS
from radkit.io.text.units import IRRADIANCE, IRRADIATION
from radkit.pipeline import DIAGNOSIS
from radkit.qc.overrides import stored_overrides
from radkit.qc.profiles import PROFILES

# Each test's thresholds: the name with its unit, and the help.
GROUPS = {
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
            phrase("The least chance of being out of tolerance."),
        ),
        "noon_hour": (phrase("Noon hour (hour's end)"), phrase("The hour that D12 is taken from.")),
        "noon_tolerance": (
            phrase("Noon tolerance (W/m²)"),
            phrase("A month is low if no noon comes this near its maximum."),
        ),
        "min_low_months": (phrase("Low months in a row"), phrase("So many get flag 1.")),
        "min_years": (
            phrase("Shortest record (years)"),
            phrase("The noon test needs so many years."),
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
            phrase("Excuse blank nights"),
            phrase("Hours of darkness do not count as missing."),
        ),
    },
    phrase("Limits (flags 3-6)"): {
        "rare_factor": (phrase("Rare limit: factor"), phrase("Times the sunlight above the air.")),
        "rare_offset": (
            phrase("Rare limit: margin (W/m²)"),
            phrase("Added to that; above it is flag 4."),
        ),
        "rare_minimum": (phrase("Rare minimum (W/m²)"), phrase("Below it is flag 3.")),
        "physical_factor": (
            phrase("Physical limit: factor"),
            phrase("Times the sunlight above the air."),
        ),
        "physical_offset": (
            phrase("Physical limit: margin (W/m²)"),
            phrase("Added to that; above it is flag 6."),
        ),
        "physical_minimum": (phrase("Physical minimum (W/m²)"), phrase("Below it is flag 5.")),
        "limit_exponent": (
            phrase("Power of the sun's cosine"),
            phrase("A higher one tightens the limits at low sun."),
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
            phrase("Hourly sums pile up at its multiples."),
        ),
        "barrier_count": (phrase("Number of barriers"), phrase("How many multiples are tested.")),
        "barriers_everywhere": (
            phrase("Flag them at every station"),
            phrase("As the paper does, piled up or not."),
        ),
        "pile_up_ratio": (
            phrase("Pile-up (times the usual)"),
            phrase("How much more often a faulty logger lands there."),
        ),
        "pile_up_evidence": (
            phrase("Evidence needed (log odds)"),
            phrase("A higher one needs a longer pile-up."),
        ),
    },
}
_KINDS: dict[type, Any] = {
    bool: pn.widgets.Checkbox,
    int: pn.widgets.IntInput,
    float: pn.widgets.FloatInput,
}
_COLUMN_PIXELS = 470


class ThresholdsView:
    of_a_station = False

    def __init__(self, session: Session):
        self.session, self._filling = session, False
        self.profile = pn.widgets.Select(
            name=tr("Profile"), options=list(PROFILES), value=session.profile, width=140
        )
        self.effect = text("", font_weight="600")
        self.fields: dict[str, Any] = {}
        groups = [self._group(title, rows) for title, rows in GROUPS.items()]
        self.fields["gain_tolerance"].step = self.fields["gain_confidence"].step = 0.01
        self.layout = pn.Column(
            bar(self.profile, button(tr("Reset"), session, self._switch)),
            self.effect,
            text(tr("Changes last for this tab alone."), color="#555"),
            pn.FlexBox(*groups),
            styles={"overflow-y": "auto"},
            **BOTH,
        )
        self.profile.param.watch(telling(session, self._switch), "value")

    def _group(self, title: str, rows: dict[str, tuple[str, str]]) -> pn.Column:
        lines = []
        for key, (name, help_text) in rows.items():
            value = getattr(self.session.thresholds, key)
            field = _KINDS[type(value)](name=tr(name), value=value, width=210, margin=(2, 8))
            field.param.watch(telling(self.session, self._apply), "value")
            self.fields[key] = field
            beside = text(f"{tr(help_text)} [{key}]", color="#555", font_size="12px")
            beside.align = "end"
            lines.append(pn.Row(field, beside, width=_COLUMN_PIXELS))
        return pn.Column(pn.pane.HTML(f"<h3>{html.escape(tr(title))}</h3>", margin=(0, 8)), *lines)

    def _usable(self, judgement: Judgement) -> tuple[float, float]:
        counts = judgement.counts(self.session.asked)
        own, everywhere = counts.loc[self.session.station], counts.sum()
        return 100 * own[0] / max(own.sum(), 1), 100 * everywhere[0] / max(everywhere.sum(), 1)

    def draw(self) -> None:
        now, before = map(self._usable, (self.session.judgement, self.session.inputs.first))
        here, everywhere = (
            f"{n:.1f} %" + f" ({n - b:+.1f})" * bool(abs(n - b) >= 0.05)
            for n, b in zip(now, before, strict=True)
        )
        say(
            self.effect,
            tr(
                "Usable: {here} at this station, {everywhere} in all",
                here=here,
                everywhere=everywhere,
            ),
        )

    def _apply(self) -> None:
        if self._filling:
            return
        try:
            values = {key: field.value for key, field in self.fields.items()}
            thresholds = qc.profile_thresholds(self.profile.value, **values)
        except RadkitError as error:
            key, _, rest = str(error).partition("=")
            raise RadkitError(f"{self.fields[key].name}: {rest}") from None
        with working(self.effect):
            self.session.reflag(self.profile.value, thresholds)

    def _switch(self) -> None:
        self._filling = True
        for key, value in dataclasses.asdict(PROFILES[self.profile.value]).items():
            self.fields[key].value = value
        self._filling = False
        self._apply()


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
