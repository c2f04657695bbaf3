"""Every threshold of the flags, and the two named sets of them."""

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import Any

import xarray as xr

from radkit.core.errors import RadkitError


@dataclass(frozen=True)
class Thresholds:
    """The settings of the ``standard`` profile. Irradiances are in W/m2."""

    solar_constant: float = 1367.0
    hour_mean_limits: bool = True
    limit_exponent: float = 1.2
    physical_factor: float = 1.5
    physical_offset: float = 100.0
    physical_minimum: float = -4.0
    rare_factor: float = 1.2
    rare_offset: float = 50.0
    rare_minimum: float = -2.0
    barrier_spacing: float = 0.6  # MJ/m2
    barrier_count: int = 7
    barriers_everywhere: bool = False
    pile_up_ratio: float = 3.0
    pile_up_evidence: float = 7.0
    min_hours_per_day: int = 18
    min_days_per_month: int = 21
    excuse_daytime_records: bool = True
    noon_hour: int = 12
    noon_tolerance: float = 10.0
    min_low_months: int = 6
    min_years: int = 5
    use_audit: bool = True
    gain_tolerance: float = 0.07
    gain_confidence: float = 0.85  # the least probability of being out of tolerance, for flag 1


STANDARD = Thresholds()
PROFILES = {
    "standard": STANDARD,
    "wang2022": Thresholds(
        hour_mean_limits=False,
        barriers_everywhere=True,
        excuse_daytime_records=False,
        use_audit=False,
    ),
}
_RANGES = {
    "gain_confidence": (0.5, 1),
    "noon_hour": (1, 24),
    "min_hours_per_day": (0, 24),
    "min_days_per_month": (0, 31),
    "barrier_spacing": (0.1, 10),
    "pile_up_ratio": (1.01, math.inf),
    "limit_exponent": (0.01, 10),
    "physical_minimum": (-math.inf, math.inf),
    "rare_minimum": (-math.inf, math.inf),
}


def _converted(name: str, value: Any) -> bool | int | float:
    value_type = type(getattr(STANDARD, name))
    if value_type is bool:
        if str(value).lower() not in ("true", "false"):
            raise RadkitError(f"{name}={value} must be true or false")
        return str(value).lower() == "true"
    low, high = _RANGES.get(name, (0, math.inf))
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= high or (value_type is int and not number.is_integer()):
        what = "a whole number" if value_type is int else "a number"
        raise RadkitError(f"{name}={value} must be {what} from {low:g} to {high:g}")
    return value_type(number)


def profile_thresholds(profile: str = "standard", **changes: Any) -> Thresholds:
    """A profile's thresholds, with some changed.

    Parameters
    ----------
    profile
        "standard" or "wang2022".
    **changes
        New values for fields of :class:`Thresholds`. They may be text, as from a command line.

    Returns
    -------
    Thresholds
        Irradiances are in W/m2.

    References
    ----------
    Wang et al. (2022), for the profile "wang2022".
    """
    if profile not in PROFILES:
        raise RadkitError(f"--profile {profile} is not known; use {' or '.join(PROFILES)}")
    names = [field.name for field in dataclasses.fields(Thresholds)]
    if unknown := changes.keys() - set(names):
        raise RadkitError(f"there is no threshold {unknown.pop()!r}; use one of {', '.join(names)}")
    converted: dict[str, Any] = {name: _converted(name, v) for name, v in changes.items()}
    return dataclasses.replace(PROFILES[profile], **converted)


def stored_thresholds(flagged: xr.Dataset | xr.DataArray) -> Thresholds:
    """The thresholds that a network's flags were made with.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.

    Returns
    -------
    Thresholds
        Those of its profile, with any changes. Irradiances are in W/m2.
    """
    stored = json.loads(flagged.attrs["radkit_thresholds"])
    return profile_thresholds(flagged.attrs["radkit_profile"], **stored)


def thresholds_of(network: xr.Dataset | xr.DataArray) -> Thresholds:
    """:func:`stored_thresholds`, or the standard ones for a network without flags."""
    return stored_thresholds(network) if "radkit_thresholds" in network.attrs else STANDARD


def changed_thresholds(network: xr.Dataset) -> dict[str, Any]:
    """The stored thresholds that differ from those of the stored profile."""
    usual = dataclasses.asdict(PROFILES[network.attrs["radkit_profile"]])
    stored = dataclasses.asdict(stored_thresholds(network))
    return {name: value for name, value in stored.items() if value != usual[name]}
