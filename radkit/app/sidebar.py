"""The map, and the thresholds."""

import dataclasses
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn

from radkit import qc
from radkit.app.parts import WIDE, telling, text
from radkit.app.session import Session
from radkit.model import distance_km
from radkit.plots import interactive
from radkit.qc.profiles import PROFILES


def station_picker(session: Session) -> pn.Column:
    """The map. A click chooses the nearest station."""
    colour = pn.widgets.RadioButtonGroup(
        options=["Availability", "Health"], button_style="outline", button_type="primary", **WIDE
    )

    def colouring() -> tuple[Any, str, dict[str, Any]]:
        if colour.value == "Health":
            gains = qc.instruments(session.flagged, session.asked).set_index("station")["gain"]
            return (
                100 * (gains - 1),
                "Gain error at the period's end (%)",
                {"cmap": "RdBu_r", "clim": (-20, 20)},
            )
        shares = qc.availability(session.flagged, session.asked).set_index("station")["flag0_pct"]
        return (
            shares,
            "Usable hours in the period (%)",
            {"cmap": "viridis", "clim": (min(np.nan_to_num(shares.min()), 95), 100)},
        )

    shown = colouring()

    def draw() -> Any:
        return interactive.network_map(session.flagged, *shown[:2], session.station, **shown[2])

    def recolour(*_: Any) -> None:
        nonlocal shown
        shown = colouring()
        pane.object = plot()

    def tapped(x: float | None, y: float | None, **_: Any) -> None:
        if x is None or y is None:  # beside the map
            return
        away = distance_km(session.flagged["lat"].values, session.flagged["lon"].values, y, x)
        session.station = str(session.flagged["station"].values[away.argmin()])

    def plot() -> Any:
        tap = hv.streams.Tap()
        tap.add_subscriber(tapped)
        return hv.DynamicMap(lambda **_: draw(), streams=[chosen, tap])

    chosen = hv.streams.Params(session, ["station"])
    pane = pn.pane.HoloViews(plot(), linked_axes=False, css_classes=["station-map"], **WIDE)
    colour.param.watch(recolour, "value")
    session.param.watch(recolour, ["flagged", "moved"])
    return pn.Column(colour, pane, **WIDE)


def settings(session: Session) -> pn.Column:
    """The profile and every threshold, above their effect on availability."""
    profile = pn.widgets.Select(
        name="Profile", options=list(PROFILES), value=session.profile, **WIDE
    )
    kinds: dict[type, Any] = {
        bool: pn.widgets.Checkbox,
        int: pn.widgets.IntInput,
        float: pn.widgets.FloatInput,
    }
    fields = {
        name: kinds[type(value)](name=name, value=value, **WIDE)
        for name, value in dataclasses.asdict(session.thresholds).items()
    }
    fields["gain_tolerance"].step = 0.01
    effect, switching = pn.Column(**WIDE), False

    def usable(flagged: Any) -> tuple[float, float]:
        counts = session.counts(flagged)
        own = counts.loc[session.station]
        return 100 * own[0] / max(own.sum(), 1), 100 * counts[0].sum() / max(
            counts.to_numpy().sum(), 1
        )

    def report(*_: Any) -> None:
        now = usable(session.flagged)
        before = (
            now if session.flagged is session.inputs.flagged else usable(session.inputs.flagged)
        )
        here, everywhere = (
            f"{n:.1f} %" + f" ({n - b:+.1f})" * bool(abs(n - b) >= 0.05)
            for n, b in zip(now, before, strict=True)
        )
        effect.objects = [text(f"Usable: {here} here, {everywhere} in all", font_weight="600")]

    def apply() -> None:
        thresholds = qc.profile_thresholds(
            profile.value, **{name: field.value for name, field in fields.items()}
        )
        if not switching and (profile.value, thresholds) != (session.profile, session.thresholds):
            session.reflag(profile.value, thresholds)

    def switch() -> None:
        nonlocal switching
        switching = True
        for name, value in dataclasses.asdict(PROFILES[profile.value]).items():
            fields[name].value = value
        switching = False
        apply()

    profile.param.watch(telling(session, switch), "value")
    for field in fields.values():
        field.param.watch(telling(session, apply), "value")
    session.param.watch(report, ["station", "flagged", "start", "end"])
    report()
    thresholds = pn.Column(*fields.values(), height=250, scroll=True, **WIDE)
    return pn.Column(
        effect,
        profile,
        pn.Card(thresholds, title="Thresholds", collapsed=True, margin=(5, 10), **WIDE),
        **WIDE,
    )
